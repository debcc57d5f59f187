"""The lock: what a sample was drawn from and how, kept in git beside the spec."""

import hashlib
import json
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from surveyspec.audit import stored
from surveyspec.engine.rounds import Size, Sizes
from surveyspec.errors import refuse
from surveyspec.files.paths import readable
from surveyspec.frames.census import Census, Record

_RESTORE = "Restore it from git, or from lock.json among the results. Only the lock knows which id is which unit."


class Round(Record):
    """One draw: the first, or a top-up."""

    number: int
    """Its number among all the draws of this phase, replaced ones too. The labelling files carry it."""
    units: int
    """The sample's size after it."""
    sizes: list[Size | None]
    """For each stage, the size that was asked of it; null where the design has none to choose."""


class LockedSample(Record):
    """One phase's sample."""

    stage: str
    """The name of its last stage."""
    units: int
    """The number of its units."""
    digest: str
    """A hash of their ids, strata, places and groups."""
    file: str
    """Where `plan` wrote it, from the spec's folder."""
    sha256: str
    """That file's hash."""
    first_id: int = 1
    """The lowest id. A sample that replaces another takes up none of its ids."""
    last_id: int = 0
    """The highest id that any draw has given out."""
    draws: int = 0
    """The number of draws so far, replaced ones too."""
    after_answers: bool = False
    """Whether the file of answers existed when the sample was first locked."""
    rounds: list[Round] = Field(default_factory=list)
    """How it was drawn; empty for a sample drawn elsewhere."""

    @property
    def sizes(self) -> list[Sizes]:
        return [turn.sizes for turn in self.rounds]


class Lock(Record):
    """What `plan` fixed, and `run` holds the survey to."""

    surveyspec_lock: Literal[1] = 1
    """The version of this format."""
    history: list[str]
    """Each draw, top-up and accepted change, in order."""
    design: dict[str, Any]
    """The parts of the spec that decide the sample, without their defaults."""
    inputs: dict[str, str]
    """The hash of each file that describes the population."""
    parts: dict[str, list[str]] = Field(default_factory=dict)
    """For a raster, the other files that decide its content: tiles, masks and world files."""
    samples: list[LockedSample]
    """By phase. A second phase is added once it is planned."""
    census: Census
    """The frame as it was counted, so that `run` need not count it again."""
    counted: dict[str, Any] = Field(default_factory=dict)
    """The other variables behind the census's totals, as they were defined."""
    seal: str = ""
    """A hash of the rest, to notice an edit by hand."""

    def phase(self, number: int) -> LockedSample | None:
        return self.samples[number - 1] if len(self.samples) >= number else None

    def content(self) -> bytes:
        data = self._data()
        return stored.json_bytes(data | {"seal": _seal(data)})

    def _data(self) -> dict[str, Any]:
        return {"surveyspec_lock": 1} | self.model_dump(mode="json", exclude_defaults=True, exclude={"seal"})


def _seal(data: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:16]


def lock_path(spec: Path) -> Path:
    return spec.with_suffix(".lock")


def parse_lock(content: bytes, name: str) -> Lock:
    lock = stored.parse(Lock, content, name, _RESTORE)
    data = {key: part for key, part in json.loads(content).items() if key != "seal"}
    if lock.seal != _seal(data) or not lock.samples:
        raise refuse("The lock was edited after `plan` wrote it.", _RESTORE, name)
    return lock


def read_lock(spec: Path) -> Lock | None:
    path = lock_path(spec)
    with readable(str(path)):
        return parse_lock(path.read_bytes(), str(path)) if path.is_file() else None
