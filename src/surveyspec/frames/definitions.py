"""Variables and stages, in the form that frames work from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

from surveyspec.spec.designs import Stratified
from surveyspec.spec.document import Place
from surveyspec.spec.formula import Expression
from surveyspec.spec.stages import CompoundUnit, Stage
from surveyspec.spec.variables import Auxiliary
from surveyspec.stats.designs.base import Design

Kind = Literal["classes", "numbers"]
CROSSED = " / "


@dataclass(frozen=True)
class Definition:
    name: str
    source: str  # a source key of the spec, or `hit` for a point's being in a patch
    model: Auxiliary
    place: Place
    needs: tuple[str, ...] = ()
    expression: Expression | None = None
    kind: Kind | None = None  # None for plain codes, which serve as either
    labels: tuple[str, ...] | None = None  # its classes, where the spec tells them
    shares: bool = False  # each class's share of a unit, in place of one class
    mapped: bool = False  # the frame gives it for every unit
    answered: int = 0  # the phase whose response gives it, or 0
    phase: int = 1  # the first phase in which all that it needs is known
    on_patch: bool = False  # it exists only where a point hit a patch
    depth: int | None = None  # the stage within whose units it is constant

    @property
    def column(self) -> str:
        return self.model.column or self.name


Definitions = Mapping[str, Definition]


def closure(definitions: Definitions, *names: str) -> Iterator[Definition]:
    """These variables, and all that they are made from."""
    waiting = list(dict.fromkeys(names))
    for name in waiting:
        yield definitions[name]
        waiting += [need for need in definitions[name].needs if need not in waiting]


@dataclass(frozen=True)
class Step:
    """A stage or phase with its design."""

    index: int
    stage: Stage
    design: Design

    @property
    def name(self) -> str:
        return self.stage.title

    @property
    def place(self) -> Place:
        return ("stages", self.index)

    @property
    def by(self) -> str | None:
        return self.stage.design.by if isinstance(self.stage.design, Stratified) else None

    @property
    def unit(self) -> CompoundUnit:
        return self.stage.unit if isinstance(self.stage.unit, CompoundUnit) else CompoundUnit.model_construct()

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns of pixels in a unit."""
        return getattr(self.stage.unit, "pixels", None) or (1, 1)
