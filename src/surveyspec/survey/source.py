"""A spec that has been read, with what every verb needs to work on it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from surveyspec.audit.conduct import Conduct
from surveyspec.audit.drift import design_of
from surveyspec.audit.lock import Lock, lock_path, read_lock
from surveyspec.compile import Compiled, compile_spec
from surveyspec.engine.fieldwork import Field
from surveyspec.errors import InputError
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

    def lock(self) -> Lock | None:
        if (lock := read_lock(self.path)) is None:
            self._refuse_anothers_ids()
        return lock

    def _refuse_anothers_ids(self) -> None:
        """A spec that was renamed or copied would number its sample afresh, and so give old labels to other units."""
        for path in sorted(self.path.parent.glob("*.lock")) if 1 not in self.compiled.plan.samples else ():
            try:
                other = read_lock(path)
            except InputError:
                continue  # another program's
            if other and other.samples[0].draws > 1 and other.design == design_of(self.compiled):
                cause = f"The spec has no lock, but {path.name} holds this very design, with ids that only it knows."
                fix = f"Copy it to {lock_path(self.path).name}; or, for a new sample, choose another seed."
                raise self.document.refuse((), cause, fix)

    def conduct(self, out: Path | None = None) -> Conduct:
        return Conduct(self.field(), self.lock(), out=self.out(out))

    def inputs(self, given: Mapping[str, Any] | None = None) -> Inputs:
        """The spec's files, read afresh. `given` holds paths that stand in for some of them."""
        tables = {**self.tables, **(given or {})}
        return Inputs(self.path.parent, self.document, allow_network=self.allow_network, given=tables)

    def out(self, folder: str | Path | None) -> Path:
        return self.path.parent / "out" / self.path.stem if folder is None else Path(folder)
