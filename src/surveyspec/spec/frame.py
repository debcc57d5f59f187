"""The `frame` section."""

from typing import Self

from pydantic import model_validator

from surveyspec.spec.base import Fault, Model
from surveyspec.spec.quantities import Area, CellSize, Count, Label
from surveyspec.spec.sources import AreaColumn, Files, NoData, Reading, Region


class UnitTable(Reading):
    """A table with one row for every unit of the population. A bare path stands for `file`."""

    shorthand = "file"

    file: str
    """The table, or a layer of points or polygons."""
    id: Label = "id"
    """The column that names each unit."""
    area: AreaColumn | None = None
    """The units' areas. Without them, the frame's size is its number of units."""


class Frame(Model):
    """The population. Left out, its size comes from the strata's `sizes`, or is unknown."""

    raster: Files | None = None
    """A map whose pixels with data are the frame. A list of tiles or a VRT is read as one mosaic."""
    band: Count = 1
    """The raster's band."""
    nodata: NoData | None = None
    """The value of pixels outside the frame, or `none`. It overrides the file's own."""
    crs: str | None = None
    """The raster's coordinate system, if the file lacks one."""
    region: Region | None = None
    """Polygons that clip the raster, by its pixels' centres. Without a raster, the frame is every point in them."""
    table: UnitTable | None = None
    """A list of all the units."""
    size: Area | None = None
    """The frame's area, where there is no map of it."""
    pixel: CellSize | None = None
    """A pixel's side or area, where stratum sizes are pixel counts."""

    @model_validator(mode="after")
    def _is_one_frame(self) -> Self:
        self.one_of("raster", "table", "size", needed=False)
        self.one_of("region", "table", "size", needed=False)
        self.only_with(("band", "nodata", "crs"), self.raster is not None, "`raster`")
        if self.pixel and (self.raster or self.region or self.table):
            raise Fault("'pixel' is for a frame that is known by its sizes alone.", "Remove it.", "pixel")
        return self
