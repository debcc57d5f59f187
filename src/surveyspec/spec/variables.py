"""Variables: the `auxiliary` section, and those of a response."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, Tag, field_validator, model_validator

from surveyspec import limits, text
from surveyspec.spec.base import Fault, Model, by_form
from surveyspec.spec.formula import Formula
from surveyspec.spec.quantities import DISTINCT, Count, Label, Number, Size, Unit, Width, distinct, once_each
from surveyspec.spec.sources import Files, NoData, SizesTable

INDICES = {
    "sr": "nir / swir2",
    "mvi": "narrow_nir / swir1",
    "ndre": "(nir - red_edge_2) / (nir + red_edge_2)",
    "ndvi": "(nir - red) / (nir + red)",
    "ndmi": "(nir - swir1) / (nir + swir1)",
    "nbr": "(nir - swir2) / (nir + swir2)",
    "arvi": "(nir - (2 * red - blue)) / (nir + (2 * red - blue))",
}
SUMMARIES = ("mean", "sum", "majority")
MOST_CROSSED = 4

Legend = Annotated[
    Annotated[list[Label], Field(min_length=1, max_length=limits.CLASSES), Tag("<yes>")]
    | Annotated[dict[Label, Label], Field(min_length=1, max_length=10 * limits.CLASSES), Tag("<no>")],
    by_form(lambda value: isinstance(value, list)),
]
Sizes = Annotated[
    Annotated[SizesTable, Tag("<yes>")] | Annotated[dict[Label, Size], Field(min_length=1), DISTINCT, Tag("<no>")],
    by_form(lambda value: isinstance(value, SizesTable) or (isinstance(value, dict) and "file" in value)),
]


class Buffer(Model):
    """A copy of a map with one more class: the pixels near a given class."""

    of: str
    """The variable that is copied."""
    around: Label
    """The class that the buffer surrounds."""
    into: Label | None = None
    """The class that gives up pixels to the buffer. By default every other class does."""
    width: Width
    """The greatest distance between pixel centres, in a straight line."""
    name: Label = "buffer"
    """The new class's name."""


class Variable(Model):
    """A variable that is observed on the sample."""

    column: Label | None = None
    """The column that holds it. By default, the one with the variable's own name."""
    formula: Formula | None = None
    """Arithmetic on other variables, such as `height * 0.4` or `cover == "forest"`."""
    cross: Annotated[list[str], Field(min_length=2, max_length=MOST_CROSSED), AfterValidator(once_each)] | None = None
    """Variables whose classes are combined, as in `forest / North`."""
    classes: Legend | None = None
    """The classes in order; or a legend from codes to classes, in which several codes may share a class."""
    breaks: Annotated[dict[Label, Number], Field(min_length=1, max_length=limits.CLASSES)] | None = None
    """Turns numbers into classes: each class's lowest value, inclusive."""
    unit: Unit | None = None
    """A density (`t/ha`) or share (`fraction`, `%`) is totalled over area. An amount (`m3`) belongs to its unit."""
    blank: Label | None = None
    """The value that an empty cell stands for. By default it is missing."""
    missing: Annotated[list[Label], Field(min_length=1, max_length=100)] | None = None
    """Codes that stand for no value, such as `cloud` or `-9999`. In a response they are non-response."""
    description: str | None = None
    """What it is, for the report."""

    @field_validator("classes", "breaks", mode="wrap")
    @classmethod
    def _distinct(cls, value: Any, handler: Any) -> Any:
        legend = handler(value)
        distinct(value)
        spellings: dict[str, str] = {}
        for label in legend.values() if isinstance(legend, dict) else ():
            if isinstance(label, str) and spellings.setdefault(text.key(label), label) != label:
                raise Fault(f"'{spellings[text.key(label)]}' and '{label}' are one class.", "Spell them alike.")
        # Files and formulas may name a class by its code or its name, so the two must not disagree.
        for code, label in legend.items() if spellings else ():
            if spellings.get(text.key(code), label) != label:
                cause = f"'{code}' is both a class and a code of the class '{label}'."
                raise Fault(cause, "Give the classes names that are not codes, such as forest.")
        if len(spellings) > limits.CLASSES:
            raise Fault(f"There are over {limits.CLASSES:,} classes.", "Give some codes the same class.")
        return legend

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        source = self.source
        self.one_of("classes", "breaks", "unit", needed=False)
        self.only_with(("blank", "missing"), source == "column", "`column`")
        if both := [code for code in self.missing or () if text.key(code) in map(text.key, self.legend or ())]:
            raise Fault(f"'{both[0]}' is both a class and missing.", "Take it out of one of the two.", "missing")
        self.only_with(("classes", "breaks", "unit"), source not in ("cross", "buffer"), "other sources")
        if self.breaks and len(set(self.breaks.values())) < len(self.breaks):
            raise Fault("Two classes start at the same value.", "Give each its own lowest value.", "breaks")
        return self

    @property
    def source(self) -> str:
        return self.one_of("column", "formula", "cross", needed=False) or "column"

    @property
    def legend(self) -> dict[str, str] | None:
        return {label: label for label in self.classes} if isinstance(self.classes, list) else self.classes


class Auxiliary(Variable):
    """A variable that is known without a visit."""

    raster: Files | None = None
    """A raster on any grid, read at each unit's centre; or a list of tiles."""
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
    index: Literal["sr", "mvi", "ndre", "ndvi", "ndmi", "nbr", "arvi"] | None = None
    """A Sentinel-2 index, from variables named blue, red, red_edge_2, nir, narrow_nir, swir1 and swir2."""
    buffer: Buffer | None = None
    """Another variable's classes, with a buffer class added."""
    mean: str | None = None
    """The mean of a variable `over` a unit. It keeps the variable's `unit`; for classes, it is each one's share."""
    sum: str | None = None
    """The sum of a variable `over` a unit."""
    majority: str | None = None
    """The commonest class of a variable `over` a unit. A tie goes to the class that is listed first."""
    over: str | None = None
    """The stage whose units are summarised. Beside `raster`, it asks for the band's mean."""
    sizes: Sizes | None = None
    """The size of each class in the whole frame, where there is no map: in a table, or written here."""
    known_mean: Number | None = None
    """The mean over the whole frame, where there is no map."""

    @field_validator("index", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value

    @model_validator(mode="after")
    def _has_only_its_options(self) -> Self:
        return self.check_options()

    def check_options(self) -> Self:
        source = self.source
        self.only_with(("band", "nodata", "scale", "offset"), source == "raster", "`raster`")
        self.only_with(("scale", "offset"), self.classes is None, "numbers, not classes")
        self.only_with(("field", "layer"), source == "vector", "`vector`")
        self.only_with(("crs",), source in ("raster", "vector"), "`raster` or `vector`")
        self.only_with(("over",), source in ("raster", *SUMMARIES), "`mean`, `sum`, `majority` or `raster`")
        self.only_with(("classes",), not self.over, "the variable that is summarised")
        self.only_with(("breaks",), source != "majority", "numbers")
        self.one_of("sizes", "known_mean", needed=False)
        if source == "vector" and not self.field:
            raise Fault("The layer's attribute is not named.", "Add `field:` with the attribute's name.", "vector")
        if source in SUMMARIES and not self.over:
            raise Fault(f"'{source}' needs the units to summarise.", "Add `over:` with a stage's name.", source)
        return self

    @property
    def source(self) -> str:
        sources = ("column", "formula", "cross", "raster", "vector", "index", "buffer", *SUMMARIES)
        return self.one_of(*sources, needed=False) or "column"
