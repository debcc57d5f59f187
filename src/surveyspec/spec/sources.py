"""Files that a spec names, and how to read them."""

from typing import Annotated, Literal, Self

from pydantic import Field, Tag, model_validator

from surveyspec.spec.base import Fault, Model, by_form
from surveyspec.spec.quantities import HECTARES, Count, Label, Number, Unit

Files = Annotated[
    Annotated[list[str], Field(min_length=1), Tag("<yes>")] | Annotated[str, Tag("<no>")],
    by_form(lambda value: isinstance(value, list)),
]
NoData = Annotated[
    Annotated[Literal["none"], Tag("<yes>")] | Annotated[Number, Tag("<no>")], by_form(lambda value: value == "none")
]


def each(files: str | list[str] | None) -> list[str]:
    return [] if files is None else [files] if isinstance(files, str) else files


class Reading(Model):
    """How a table is written. Each is detected unless it is stated."""

    encoding: str | None = None
    """The text encoding, such as utf-8 or windows-1252."""
    separator: Literal[",", ";", "|", "tab"] | None = None
    """What stands between the columns."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    thousands: Literal[".", ",", "'", "space", "none"] | None = None
    """The thousands separator."""
    sheet: Label | None = None
    """The sheet of a workbook."""
    header_row: Count | None = None
    """The row that holds the column names, counted from 1."""
    layer: Label | None = None
    """The layer of a GeoPackage or an archive."""


class Region(Model):
    """Polygons that bound the frame. A bare path stands for `file`."""

    shorthand = "file"

    file: str
    """A GeoPackage, GeoJSON or shapefile, in any coordinate system."""
    layer: Label | None = None
    """The layer, if the file has several."""
    crs: str | None = None
    """The coordinate system, if the file lacks one, such as EPSG:4326."""


class AreaColumn(Model):
    """A column that gives each unit's area."""

    column: Label
    """The column's name."""
    unit: Unit
    """The unit of its values, such as ha, km2, m2 or acre."""

    @model_validator(mode="after")
    def _is_area(self) -> Self:
        if self.unit not in HECTARES:
            raise Fault(f"'{self.unit}' is not a unit of area.", f"Choose from {', '.join(HECTARES)}.", "unit")
        return self


class SizesTable(Reading):
    """A table with one row for each class and its size."""

    file: str
    """The table."""
    class_: Label = Field(alias="class")
    """The column of class names or codes."""
    size: Label
    """The column of sizes."""
    unit: Unit
    """What the sizes are: fraction, %, px (pixels), units (a count of plots or other units), or an area such as ha."""

    @model_validator(mode="after")
    def _is_size(self) -> Self:
        if self.unit not in (units := ["fraction", "%", "px", "units", *HECTARES]):
            raise Fault(f"'{self.unit}' is not a unit of size.", f"Choose from {', '.join(units)}.", "unit")
        return self
