"""The `study` section."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from surveyspec import limits
from surveyspec.spec.base import Fault, Model
from surveyspec.spec.quantities import CellSize, Count, Label, Margin, Name, Number, Shape, Share, Whole
from surveyspec.spec.response import empty_entries
from surveyspec.spec.sources import Files, NoData
from surveyspec.spec.stages import spell_out_type
from surveyspec.spec.variables import Auxiliary, Variable


def _adds_up(matrix: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
    for label, row in matrix.items():
        total = sum(row.values())
        if total > 1 + 1e-9 or (label in row and total < 1 - 1e-9):
            fix = f"List only the other classes; what is left of 100% stays '{label}'."
            raise Fault(f"The chances for '{label}' add up to {100 * total:.6g}%.", fix, label)
    return matrix


def _distances(chances: dict[str, float]) -> dict[str, float]:
    for distance in chances:
        match = re.fullmatch(r"([1-9][0-9]?) px", distance)
        if not match or int(match[1]) > limits.SHIFT_PIXELS:
            fix = f"Write it like `1 px: 35%`, up to {limits.SHIFT_PIXELS} px."
            raise Fault(f"'{distance[:60]}' is not a distance in whole pixels.", fix, distance)
    if sum(chances.values()) > 1 + 1e-9:
        raise Fault("The chances add up to over 100%.", "Give each as a share of all units.")
    return chances


Confusion = Annotated[dict[Label, dict[Label, Share]], Field(min_length=1), AfterValidator(_adds_up)]
Patches = Annotated[
    dict[Label, dict[str, Any]], Field(min_length=1, max_length=limits.SCENARIOS), BeforeValidator(empty_entries)
]


class Truth(Variable):
    """Where a response variable's true values are. Its classes and unit are the response's, unless given here."""

    column: Label | None = None
    """The column of the frame's table, or of the patches, that holds it. By default, the one with its own name."""
    raster: Files | None = None
    """A raster on any grid, read at each unit's centre or averaged over a patch; or a list of tiles."""
    band: Count = 1
    """The raster's band, counted from 1."""
    nodata: NoData | None = None
    """The raster's value for no data, or `none`. It overrides the file's own."""
    scale: Number = 1.0
    """Multiplies the raster's values."""
    offset: Number = 0.0
    """Is added to the raster's values, after `scale`."""
    vector: str | None = None
    """A layer of polygons."""
    field: Label | None = None
    """The layer's attribute that holds the variable."""
    layer: Label | None = None
    """The layer, if the file has several."""
    crs: str | None = None
    """The raster's or layer's coordinate system, if the file lacks one."""
    outside: Label | None = None
    """The value wherever the raster or layer has none. Without it, a gap inside the frame is refused."""

    @model_validator(mode="after")
    def _has_only_its_options(self) -> Self:
        self.only_with(("outside",), self.source in ("raster", "vector"), "`raster` or `vector`")
        Auxiliary.model_construct(**{key: getattr(self, key) for key in self.model_fields_set}).check_options()
        return self

    @property
    def source(self) -> str:
        return self.one_of("column", "formula", "cross", "raster", "vector", needed=False) or "column"


class FromMap(Model):
    """A made-up truth that differs from a map at random. It writes NAME/truth.tif, in the map's own codes."""

    type: Literal["from-map"]
    """The generator's name."""
    map: str
    """A raster of class codes: your own, or one that is generated above."""
    alpha: Share | None = None
    """For a map of two classes: the chance that a pixel mapped as forest is forest."""
    beta: Share | None = None
    """The chance that a pixel mapped as non-forest is non-forest."""
    forest: Whole = 1
    """The code of forest, for `alpha` and `beta`."""
    confusion: Confusion | None = None
    """In place of `alpha` and `beta`: for each code of the map, the chance that a pixel is in truth each other code."""
    sieve: Annotated[Whole, Field(ge=0, le=10_000)] = 0
    """Afterwards, clusters of this many pixels or fewer, joined at sides or corners, take the class around them."""

    @model_validator(mode="after")
    def _has_one_model(self) -> Self:
        two_classes = self.one_of("alpha", "confusion") == "alpha"
        self.only_with(("beta", "forest"), two_classes, "`alpha`")
        if two_classes and self.beta is None:
            raise Fault("'alpha' needs a second key.", "Add `beta:`, the chance that non-forest is right.", "alpha")
        return self


class Landscape(Model):
    """A made-up patchy forest. It writes NAME/truth.tif (0 non-forest, 1 forest) and NAME/map.tif (2 indeterminate)."""

    type: Literal["landscape"]
    """The generator's name."""
    pixels: Shape = (300, 300)
    """The map's size, as columns by rows."""
    pixel: CellSize = Field("30 m", validate_default=True)
    """A pixel's side or area."""
    forest: Annotated[Share, Field(ge=0.001, le=0.999)] = 0.4
    """The share that is forest, before misclassification."""
    fragmentation: Annotated[Share, Field(ge=0.001)] = 0.05
    """The share of the sides between pixels that are forest edge."""
    indeterminate: Annotated[Share, Field(le=0.9)] = 0.0
    """The share that the map calls indeterminate, along its forest's edges."""
    misclassified: Annotated[Share, Field(le=0.5)] = 0.0
    """The share, in small patches, where the truth is the opposite of the mapped forest or non-forest."""

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if min(self.pixels) < 10 or math.prod(self.pixels) > limits.STUDY_PIXELS:
            fix = f"Give from 10 x 10 up to {limits.STUDY_PIXELS:,} pixels."
            raise Fault("The landscape is too small or too large.", fix, "pixels")
        if max(self.pixels) * math.sqrt(self.pixel.hectares) > 20_000:
            raise Fault("The landscape is over 2,000 km across.", "Use fewer or smaller pixels.", "pixel")
        if self.fragmentation >= (most := 2 * self.forest * (1 - self.forest)):
            cause = f"With this much forest, even scattered pixels give a fragmentation of only {most:.2%}."
            raise Fault(cause, "Give a lower `fragmentation`.", "fragmentation")
        return self


class Plantations(Model):
    """Made-up round plantations in a square. It writes NAME/plantations.gpkg and NAME/districts.gpkg."""

    type: Literal["plantations"]
    """The generator's name."""
    pattern: Literal["random", "clustered", "trended"] = "random"
    """How they are placed: anywhere, in ten clusters, or ever denser towards the north-east."""
    count: Annotated[Count, Field(le=limits.PLANTATIONS)] = 20_000
    """Their number. They average about 6 ha, and 150 m3/ha."""
    square: CellSize = Field("300 km", validate_default=True)
    """The square's side or area."""
    correlation: Annotated[Share, Field(gt=0)] = 0.6
    """The correlation of their vegetation index with their volume per hectare."""

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not 100 <= self.square.hectares <= 4e8:
            raise Fault("The square is too small or too large.", "Give a side from 1 km to 2000 km.", "square")
        return self


Generator = Annotated[FromMap | Landscape | Plantations, Field(discriminator="type"), BeforeValidator(spell_out_type)]


class Errors(Model):
    """Errors of observation. Estimates are still judged against the truth without them."""

    registration: Annotated[dict[str, Share], AfterValidator(_distances)] = Field(default_factory=dict)
    """The chance that a unit's truth is read each distance away, as in `{1 px: 35%, 2 px: 15%}`."""
    interpreter: dict[str, Confusion] = Field(default_factory=dict)
    """For a variable of the truth, and each true class: the chance that it is recorded as each other class."""


class Goal(Model):
    """The precision that a scenario must reach."""

    estimate: str
    """The estimate's name."""
    class_: Label | None = Field(None, alias="class")
    """One of its classes. By default, all must reach the margin."""
    domain: Label | None = None
    """One of its domains. By default, all must reach the margin."""
    margin: Margin
    """The interval's mean half-width: relative to the truth (25%), an area (500 ha), or percentage points (2 pp)."""
    coverage: Share | None = None
    """The least share of all samples whose interval must hold the truth. By default, 2 points below the confidence."""


class Study(Model):
    """A known population, and the designs to try on it."""

    replicates: Annotated[Count, Field(ge=2, le=limits.REPLICATES)] = 10_000
    """The number of samples drawn in each scenario."""
    generate: Annotated[dict[Name, Generator], Field(max_length=20)] = Field(default_factory=dict)
    """Made-up files, by the name of their folder. The spec names them like any others, as in `landscape/map.tif`."""
    truth: Annotated[dict[Name, Truth], BeforeValidator(empty_entries)] = Field(default_factory=dict)
    """For each response variable, where its true values are."""
    errors: Errors = Field(default_factory=Errors)
    """Errors to inject into the observations."""
    costs: dict[str, Annotated[Number, Field(ge=0)]] = Field(default_factory=dict)
    """The cost of one unit at each stage, by the stage's name, in any one currency."""
    target: Goal | None = None
    """The precision wanted. The study names the cheapest scenario that reaches it with intervals that cover."""
    baseline: Label | None = None
    """The scenario that variances are compared with; or one entry of the grid, to compare like with like."""
    scenarios: Patches | None = None
    """Changes to the spec, by name. Keys are merged, stages go by name, and `null` removes a key."""
    grid: Annotated[list[Patches], Field(min_length=2, max_length=10)] | None = None
    """In place of `scenarios`: several sets of them. Every combination runs, named by its parts joined with `-`."""

    @model_validator(mode="after")
    def _has_one_list(self) -> Self:
        self.one_of("scenarios", "grid", needed=False)
        if (count := math.prod(map(len, self.grid or ()))) > limits.SCENARIOS:
            cause = f"The grid makes {count:,} scenarios, and the limit is {limits.SCENARIOS}."
            raise Fault(cause, "Split it into several studies.", "grid")
        return self
