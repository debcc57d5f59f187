"""A spec that has been read, with what every verb needs to work on it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from surveyspec.audit.conduct import Conduct
from surveyspec.audit.lock import read_lock
from surveyspec.compile import Compiled, compile_spec
from surveyspec.engine.fieldwork import Field
from surveyspec.frames.inputs import Inputs
from surveyspec.spec.document import Document
from surveyspec.spec.survey import Spec
from surveyspec.tasks import Runner


@dataclass(frozen=True)
class Source:
    path: Path
    document: Document
    spec: Spec
    runner: Runner
    tables: Mapping[str, Any]  # DataFrames that stand in for files
    allow_network: bool

    @cached_property
    def compiled(self) -> Compiled:
        """A spec that is only a study does not compile alone: its truth stands in for the response."""
        return compile_spec(self.spec, self.document)

    @property
    def is_only_study(self) -> bool:
        return self.spec.study is not None and self.spec.response is None and self.spec.sample is None

    def field(self) -> Field:
        if self.is_only_study:
            fix = "Run `surveyspec simulate`; or, to carry out a survey, give the spec a `response`."
            raise self.document.refuse(("study",), "This spec is only a study.", fix)
        return Field(self.compiled, self.inputs(), self.runner)

    def conduct(self, out: Path | None = None) -> Conduct:
        return Conduct(self.field(), read_lock(self.path), out=self.out(out))

    def inputs(self, given: Mapping[str, Any] | None = None) -> Inputs:
        """The spec's files, read afresh. `given` holds paths that stand in for some of them."""
        tables = {**self.tables, **(given or {})}
        return Inputs(self.path.parent, self.document, allow_network=self.allow_network, given=tables)

    def out(self, folder: str | Path | None) -> Path:
        return self.path.parent / "out" / self.path.stem if folder is None else Path(folder)
