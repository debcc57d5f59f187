"""Made-up maps and layers, surveys of them, and brute-force answers that share no code with the frames."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio.raw
import pyproj
import rasterio
import shapely
from rasterio.transform import Affine

from surveyspec.compile import compile_spec
from surveyspec.engine import draw, sizing
from surveyspec.engine.fieldwork import Field
from surveyspec.files.tables import read_table
from surveyspec.frames.frame import SampleTable
from surveyspec.frames.inputs import Inputs
from surveyspec.spec.document import read_document
from surveyspec.spec.validate import validate
from surveyspec.tasks import Runner

SHAPE = (700, 1100)  # two tiles by three, the last of each cut short
UTM, LONLAT = "EPSG:32618", "EPSG:4326"
METRES = Affine(30, 0, 500_000, 0, -30, 400_000)
DEGREES = Affine(0.02, 0, 10, 0, -0.04, 70)
STRATIFIED = {"type": "stratified", "by": "map", "per_stratum": 20}


def patchy(codes=(1, 2, 3), shape=SHAPE, seed=0, dtype="uint8"):
    """Patches of 23 by 37 pixels, with one pixel in a hundred changed."""
    random, codes = np.random.default_rng(seed), np.array(codes, dtype=dtype)
    coarse = random.choice(codes, (shape[0] // 23 + 1, shape[1] // 37 + 1))
    values = coarse.repeat(23, 0).repeat(37, 1)[: shape[0], : shape[1]]
    return np.where(random.random(shape) < 0.01, random.choice(codes, shape), values)


@dataclass
class Map:
    values: np.ndarray
    transform: Affine = METRES
    crs: str | None = UTM

    def save(self, path, mask=None, **options):
        height, width = self.values.shape
        grid = {"height": height, "width": width, "transform": self.transform, "crs": self.crs}
        with rasterio.open(path, "w", count=1, dtype=self.values.dtype, **grid, **options) as dataset:
            dataset.write(self.values, 1)
            if mask is not None:
                dataset.write_mask(mask)
        return self

    def part(self, top, left, bottom, right):
        return Map(self.values[top:bottom, left:right], self.transform * Affine.translation(left, top), self.crs)

    def place(self, row, column, crs=None):
        x, y = self.transform * (column, row)
        return (x, y) if crs is None else moved(x, y, self.crs, crs)

    def centres(self, crs=None):
        return self.place(*np.indices(self.values.shape) + 0.5, crs)

    def at(self, x, y, crs):
        """The values at points; NaN off the map."""
        column, row = np.floor(~self.transform * moved(x, y, crs, self.crs)).astype(int)
        on = (row >= 0) & (row < self.values.shape[0]) & (column >= 0) & (column < self.values.shape[1])
        return np.where(on, self.values[row * on, column * on], np.nan)

    def hectares(self):
        """Each pixel's quadrilateral, measured in an equal-area projection."""
        height, width = self.values.shape
        lon, lat = self.place(height / 2, width / 2, LONLAT)
        x, y = self.place(*np.indices((height + 1, width + 1)), f"+proj=laea +lon_0={lon} +lat_0={lat} +datum=WGS84")
        twice = (x[1:, 1:] - x[:-1, :-1]) * (y[1:, :-1] - y[:-1, 1:]) - (y[1:, 1:] - y[:-1, :-1]) * (
            x[1:, :-1] - x[:-1, 1:]
        )
        return np.abs(twice) / 20_000

    def outline(self, shape, crs=None):
        """A shape that was drawn in columns and rows, on the ground."""
        dense = shape if crs is None else shapely.segmentize(shape, 1)
        return shapely.transform(dense, lambda points: np.stack(self.place(points[:, 1], points[:, 0], crs), axis=1))

    def within(self, shape):
        """The pixels whose centres lie in a shape that was drawn in columns and rows."""
        row, column = np.indices(self.values.shape) + 0.5
        return shapely.contains_xy(shape, column, row)


def moved(x, y, source, target):
    return (x, y) if source == target else pyproj.Transformer.from_crs(source, target, always_xy=True).transform(x, y)


def ragged():
    """In columns and rows: a jagged ring with a hole, and an island."""
    angle = np.linspace(0, 2 * np.pi, 61)[:-1]
    radius = np.random.default_rng(1).uniform(0.6, 1, 60)
    ring = shapely.Polygon(np.stack([560 + 520 * radius * np.cos(angle), 370 + 320 * radius * np.sin(angle)], axis=1))
    return (ring - shapely.Point(512, 500).buffer(40.3)) | shapely.box(1030.2, 20.2, 1080.7, 60.7)


def save_layer(path, shapes, crs=UTM, **columns):
    data = [np.array(values, dtype=object if isinstance(values[0], str) else None) for values in columns.values()]
    wkb = shapely.to_wkb(np.array(shapes))
    pyogrio.raw.write(path, wkb, data, list(columns), crs=crs, geometry_type="Unknown", driver="GPKG")


def save_spec(folder, **sections):
    (folder / "survey.yaml").write_text(
        json.dumps({"surveyspec": 1, "title": "Made up", "seed": 1, **sections}, indent=1)
    )
    return folder / "survey.yaml"


def opened(folder: Path, design=STRATIFIED, *, unit="pixel", frame=None, auxiliary=None, stages=None, runner=None):
    """By default, a stratified survey of map.tif. `frame` and `auxiliary` add to that, and None takes a key away."""
    frame = {key: value for key, value in ({"raster": "map.tif"} | (frame or {})).items() if value is not None}
    auxiliary = ({"map": {"raster": frame["raster"]}} if "raster" in frame else {}) | (auxiliary or {})
    stages = stages or [{"unit": unit, "design": design}]
    document = read_document(save_spec(folder, frame=frame, auxiliary=auxiliary, stages=stages))
    return Field(compile_spec(validate(document), document), Inputs(folder, document), runner or Runner())


def measured(*arguments, **options):
    field = opened(*arguments, **options)
    field.measure()
    return field


def drawn(field, replicates=1, seed=1):
    return draw.draw_stages(field, sizing.sized_designs(field), seed, np.arange(replicates))


def hectares_for(field, selections):
    return draw.weigh(field, selections).weight


def as_file(points):
    """Points as a sample that was drawn elsewhere."""
    ids = [str(n) for n in range(len(points.x))]
    return SampleTable(read_table(pd.DataFrame({"id": ids}), name="sample.csv"), ids, ids, points, None)


def counts(census):
    return {name: count for name, (count, _) in census.strata.items()}


def areas(census):
    return {name: area for name, (_, area) in census.strata.items()}


def by_code(values, weights=None):
    weights = np.ones(values.shape, dtype=int) if weights is None else weights
    return {str(int(code)): weights[values == code].sum() for code in np.unique(values)}


def labels(classes):
    return np.array([*classes.labels, ""])[classes.index()]
