"""A compiled survey with its files open: the frame, its census and its patches."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from surveyspec.compile import Compiled
from surveyspec.compile.problems import Problems
from surveyspec.frames.bands import Band
from surveyspec.frames.census import Census, Tally
from surveyspec.frames.frame import Frame
from surveyspec.frames.ground import PointFrame
from surveyspec.frames.inputs import Inputs
from surveyspec.frames.maps import Maps
from surveyspec.frames.patches import Patches
from surveyspec.frames.polygons import Polygons
from surveyspec.frames.raster import RasterFrame
from surveyspec.frames.stated import StatedFrame, with_stated_totals
from surveyspec.frames.table import TableFrame
from surveyspec.spec.document import Place
from surveyspec.spec.sources import SizesTable, each
from surveyspec.tasks import Runner


def frame_files(compiled: Compiled) -> list[tuple[str, Place]]:
    """The files that describe the population, with where the spec names them."""
    frame = compiled.spec.frame
    files: list[tuple[str, Place]] = [(name, ("frame", "raster")) for name in each(frame.raster)]
    files += [(part.file, ("frame", key)) for key in ("region", "table") if (part := getattr(frame, key))]
    for name, model in compiled.spec.auxiliary.items():
        table = model.sizes.file if isinstance(model.sizes, SizesTable) else None
        for key, written in (("raster", model.raster), ("vector", model.vector), ("sizes", table)):
            files += [(file, ("auxiliary", name, key)) for file in each(written)]
    second = compiled.plan.second
    return files + ([(second.unit.patch, (*second.place, "unit"))] if second and second.unit.patch else [])


class Field:
    def __init__(self, compiled: Compiled, inputs: Inputs, runner: Runner) -> None:
        self.compiled, self.inputs, self.runner = compiled, inputs, runner
        self.plan = compiled.plan
        problems = Problems(compiled.document)
        for name, place in frame_files(compiled):
            with problems.noted():
                inputs.find(name, place)
        problems.raise_any()
        self.maps = Maps.open(compiled.definitions, compiled.spec.frame, inputs)
        self.frame: Frame = self._open_frame()

    def _open_frame(self) -> Frame:
        plan, model, maps = self.plan, self.compiled.spec.frame, self.maps
        if model.table:
            return TableFrame(plan.stages, maps, model.table)
        region = None
        if model.region:
            layer = self.inputs.layer(model.region.file, ("frame", "region"), model.region.layer, model.region.crs)
            region = Polygons.of(layer)
        if model.raster:
            band = Band.open(self.inputs, model, ("frame",))
            pixels = RasterFrame(plan.stages, maps, band.grid, band, region, self.runner)
            if plan.frame == "raster":
                return pixels
            return PointFrame(plan.stages, maps, region or _outline(band), pixels, self.runner)
        if region:
            return PointFrame(plan.stages, maps, region, None, self.runner)
        return StatedFrame(plan.stages, maps, model, plan.sized, plan.dimension)

    @cached_property
    def patches(self) -> Patches | None:
        return Patches(self.plan.second, self.maps) if self.plan.second and self.plan.has_patches else None

    def _from_map(self, tallies: Sequence[Tally]) -> list[Tally]:
        definitions = self.compiled.definitions
        return [tally for tally in tallies if definitions[str(tally.by or tally.of)].mapped]

    def measure(self, earlier: Census | None = None) -> Census:
        """Count the frame, unless an `earlier` census of the same maps already holds all that is needed."""
        graph = self.compiled.graph
        tallies = list(dict.fromkeys([*graph.tallies, *graph.shown]))
        mapped = self._from_map(tallies)
        if (
            earlier is None
            or self.plan.frame in ("table", "stated")
            or any(str(t) not in earlier.totals for t in mapped)
        ):
            earlier = self.frame.measure(mapped)
        census = with_stated_totals(earlier, [tally for tally in tallies if tally not in mapped], self.maps)
        for tally in graph.tallies:
            if gap := census.gaps.get(str(tally)):
                variable = self.compiled.definitions[str(tally.of or tally.by)]
                cause = (
                    f"'{variable.name}' has no value in {gap / census.size:.2%} of the frame, so its total is unknown."
                )
                fix = "Fill the gaps in its file, or leave them out of the frame."
                raise self.compiled.document.refuse(variable.place, cause, fix)
        self.frame.census = census
        return census


def _outline(band: Band) -> Polygons:
    import shapely

    grid = band.grid
    corners = grid.at(np.array([0, 0, grid.height, grid.height]), np.array([0, grid.width, grid.width, 0]))
    return Polygons(np.array([shapely.Polygon(np.stack(corners, axis=1))]), grid.crs, band.name)
