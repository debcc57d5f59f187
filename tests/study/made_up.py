"""A small made-up forest in every form that a truth can take, and ways to run a study on it."""

from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyogrio.raw
import rasterio
import shapely
import yaml
from rasterio.transform import Affine

from surveyspec.engine.results import InputFile
from surveyspec.spec.document import read_document
from surveyspec.spec.validate import validate
from surveyspec.study.results import table_of
from surveyspec.study.running import Simulator
from surveyspec.survey.source import Source
from surveyspec.tasks import Runner

CRS, LEFT, TOP = "EPSG:3035", 4_300_000, 3_200_000  # equal-area, so each 100 m pixel is 1 ha
GRID = Affine(100, 0, LEFT, 0, -100, TOP)
LEGEND = {1: "forest", 2: "open", 3: "loss"}

_random = np.random.default_rng(4)
MAP = _random.choice([1, 2, 3], (8, 12), p=[0.5, 0.35, 0.15]).repeat(5, 0).repeat(5, 1).astype("uint8")
TRUTH = np.where(_random.random(MAP.shape) < 0.2, _random.choice([1, 2, 3], MAP.shape), MAP).astype("uint8")
FOREST = (TRUTH == 1).astype("uint8")
BIOMASS = np.where(FOREST, 150, 30) + _random.normal(0, 15, MAP.shape).round(1)
WEST = np.indices(MAP.shape)[1] < 25
RAGGED = np.add(*np.indices(MAP.shape)) > 17
STANDS = pd.DataFrame({"id": range(300), "estate": np.arange(300) // 10, "hectares": _random.integers(1, 9, 300)})
STANDS["kind"] = _random.choice(["oak", "pine"], 300)
STANDS["guess"] = STANDS.hectares * _random.integers(80, 200, 300)
STANDS["volume"] = (STANDS.guess * _random.uniform(0.7, 1.3, 300)).round()


def save_raster(path, values, transform=GRID, crs=CRS, nodata=None):
    height, width = values.shape
    layout = {"height": height, "width": width, "count": 1, "dtype": values.dtype}
    with rasterio.open(path, "w", transform=transform, crs=crs, nodata=nodata, **layout) as raster:
        raster.write(values, 1)


def read_raster(path):
    with rasterio.open(path) as raster:
        return raster.read(1)


def box(left, top, right, bottom):
    """In columns and rows of the map."""
    return shapely.box(LEFT + 100 * left, TOP - 100 * bottom, LEFT + 100 * right, TOP - 100 * top)


def save_layer(path, shapes, **columns):
    data = [np.array(values, dtype=object if isinstance(values[0], str) else None) for values in columns.values()]
    pyogrio.raw.write(path, shapely.to_wkb(np.array(shapes)), data, list(columns), crs=CRS, geometry_type="Unknown")


WOODS = [box(c + 0.3, r + 0.2, c + 1.6 + c % 3 / 2, r + 2.1) for r in range(0, 40, 4) for c in range(0, 60, 4)]
TIMBER = (shapely.area(WOODS) / 10_000 * _random.uniform(100, 200, len(WOODS))).round()


def save_all(folder: Path) -> Path:
    for name, values in {"map": MAP, "truth": TRUTH, "forest": FOREST, "biomass": BIOMASS}.items():
        save_raster(folder / f"{name}.tif", values)
    save_raster(folder / "ragged.tif", MAP * RAGGED, nodata=0)
    save_layer(folder / "halves.gpkg", [box(0, 0, 25, 40), box(25, 0, 60, 40)], name=["west", "east"])
    save_layer(folder / "woods.gpkg", WOODS, timber=TIMBER, cover=["wood"] * len(WOODS))
    STANDS.to_csv(folder / "stands.csv", index=False)
    return folder


def stage(unit="pixel", name=None, phase=1, **design):
    return {"unit": unit, "phase": phase, "design": {"type": "simple-random"} | design} | (
        {"name": name} if name else {}
    )


STRATIFIED = stage(type="stratified", by="map", per_stratum=30)
SEGMENT = {"pixels": "5 x 4"}
_SPEC = {
    "surveyspec": 1,
    "title": "A made-up forest",
    "seed": 1,
    "frame": {"raster": "map.tif"},
    "auxiliary": {"map": {"raster": "map.tif", "classes": LEGEND}},
    "stages": [STRATIFIED],
    "estimates": {"cover": {"area": "reference"}},
}
TRUTHS = {
    "reference": {"raster": "truth.tif", "classes": LEGEND},
    "forest": {"raster": "forest.tif", "unit": "fraction"},
    "biomass": {"raster": "biomass.tif", "unit": "t/ha"},
}


def source(folder, study=None, runner=None, **sections) -> Source:
    """By default, a stratified survey of map.tif. Each section replaces the default, and `study` adds to it."""
    spec = _SPEC | sections | {"study": {"replicates": 2000, "truth": TRUTHS} | (study or {})}
    path = folder / "survey.yaml"
    path.write_text(yaml.dump(spec, Dumper=_Plain, sort_keys=False), encoding="utf-8")
    return loaded(path, runner)


class _Plain(yaml.SafeDumper):
    def ignore_aliases(self, data):
        return True


def loaded(path, runner=None) -> Source:
    document = read_document(path)
    return Source(path, document, validate(document), runner or Runner(1), {}, False)


@contextmanager
def simulator(spec: Source):
    with TemporaryDirectory() as scratch:
        yield Simulator(spec.spec, spec.document, spec.inputs, spec.runner, Path(scratch))


def results(spec: Source):
    """Without the report, which takes longer than most of these studies."""
    with simulator(spec) as running:
        running.check()
        return running.run(InputFile(name="survey.yaml", roles=[], sha256=""))


def table(spec: Source) -> pd.DataFrame:
    return pd.DataFrame(table_of(results(spec).rows))


def studied(folder, study=None, **sections) -> pd.DataFrame:
    return table(source(folder, study, **sections))


def one(rows: pd.DataFrame, **wanted):
    """The only row with these values."""
    for column, value in wanted.items():
        rows = rows[rows[column.rstrip("_")] == value]
    assert len(rows) == 1
    return rows.iloc[0]
