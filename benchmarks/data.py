"""Made-up maps, borders, samples and their specs. Each is made once, from a fixed seed, and kept in the data folder.

python benchmarks/data.py FOLDER GROUP...
"""

import json
import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio.raw
import pyproj
import rasterio
import shapely
from numpy.typing import NDArray
from rasterio.transform import Affine
from sizes import HUGE, LARGE, REPLICATES, SMALL, STUDY, UNITS

SHARES = [0.45, 0.25, 0.15, 0.08, 0.04, 0.02, 0.01]
EQUAL_AREA = "EPSG:3035"
METRES = Affine(10, 0, 4_000_000, 0, -10, 3_400_000)
DEGREES = Affine(0.00025, 0, 10, 0, -0.00025, 60)
BORDER_VERTICES = 200_000
_PATTERN = 4096


def kept(path: Path, make: Callable[[Path], object]) -> Path:
    """A file that was cut short by Ctrl-C never gets its final name."""
    if not path.exists():
        print(f"Making {path.name}", flush=True)
        make(unfinished := path.with_stem("unfinished"))
        unfinished.rename(path)
    return path


@cache
def _pattern() -> NDArray[np.uint8]:
    """Patches of every size in seven classes, which deflate shrinks about 25 times."""
    frequency = np.hypot(np.fft.fftfreq(_PATTERN)[:, None], np.fft.rfftfreq(_PATTERN))
    noise = np.fft.rfft2(np.random.default_rng(1).standard_normal((_PATTERN, _PATTERN)))
    field = np.fft.irfft2(noise / (frequency + 0.002) ** 2.1)
    return (np.digitize(field, np.quantile(field, np.cumsum(SHARES)[:-1])) + 1).astype(np.uint8)


def _write(path: Path, side: int, transform: Affine, crs: str, *, tiled: bool, seed: int) -> None:
    layout = {"tiled": True, "blockxsize": 512, "blockysize": 512} if tiled else {}
    grid = {"width": side, "height": side, "transform": transform, "crs": crs}
    random = np.random.default_rng(seed)
    with rasterio.open(
        path, "w", count=1, dtype="uint8", nodata=0, compress="deflate", num_threads="all_cpus", **grid, **layout
    ) as file:
        for top in range(0, side, 512):
            # Each piece comes from another place in the pattern, so that a strip does not repeat itself.
            corners = random.integers(0, _PATTERN - 1024, (-(-side // 1024), 2))
            rows = np.hstack([_pattern()[y : y + 512, x : x + 1024] for y, x in corners])[: side - top, :side]
            file.write(rows, 1, window=((top, top + len(rows)), (0, side)))


def land_cover(folder: Path, side: int, *, strips: bool = False, degrees: bool = False) -> Path:
    name = f"map-{side}{'-strips' * strips}{'-degrees' * degrees}.tif"
    transform, crs = (DEGREES, "EPSG:4326") if degrees else (METRES, EQUAL_AREA)
    return kept(folder / name, lambda path: _write(path, side, transform, crs, tiled=not strips, seed=side))


def mosaic(folder: Path, side: int, across: int) -> list[Path]:
    """Tiles below the first row are copies of those in it, put in their own places."""

    def make(path: Path, row: int, column: int) -> None:
        transform = METRES * Affine.translation(column * side, row * side)
        if not row:
            _write(path, side, transform, EQUAL_AREA, tiled=True, seed=column)
            return
        shutil.copyfile(tile(0, (row + column) % across), path)
        with rasterio.open(path, "r+") as file:
            file.transform = transform

    def tile(row: int, column: int) -> Path:
        return kept(folder / f"tile-{side}-{row}-{column}.tif", partial(make, row=row, column=column))

    return [tile(row, column) for row in range(across) for column in range(across)]


def border(folder: Path, side: int) -> Path:
    """A rough coast in longitude and latitude, around most of the map."""

    def make(path: Path) -> None:
        waves = np.arange(BORDER_VERTICES // 2 + 1)
        phase = np.exp(2j * np.pi * np.random.default_rng(2).random(len(waves)))
        rough = np.fft.irfft(phase / (waves + 10.0) ** 1.3)
        angle = np.linspace(0, 2 * np.pi, BORDER_VERTICES, endpoint=False)
        radius = side * (0.499 - 0.08 * (rough - rough.min()) / np.ptp(rough))
        x, y = METRES * (side / 2 + radius * np.cos(angle), side / 2 + radius * np.sin(angle))
        ring = np.stack(pyproj.Transformer.from_crs(EQUAL_AREA, "EPSG:4326", always_xy=True).transform(x, y), axis=1)
        wkb = shapely.to_wkb(shapely.polygons([ring]))
        pyogrio.raw.write(path, wkb, [], [], crs="EPSG:4326", geometry_type="Polygon", driver="GPKG")

    return kept(folder / f"border-{side}.gpkg", make)


def spec(folder: Path, name: str, **sections: object) -> None:
    (folder / f"{name}.yaml").write_text(json.dumps({"surveyspec": 1, "title": name, "seed": 1, **sections}, indent=1))


def stratified(folder: Path, name: str, raster: str | list[str], region: str | None = None, **strata: object) -> None:
    """A draw of 100 pixels from each class of the map, or of the one further variable that is given."""
    frame = {"raster": raster} | ({"region": region} if region else {})
    design = {"type": "stratified", "by": next(iter(strata), "map"), "per_stratum": 100}
    auxiliary = {"map": {"raster": raster}, **strata}
    spec(folder, name, frame=frame, auxiliary=auxiliary, stages=[{"unit": "pixel", "design": design}])


def maps(folder: Path) -> None:
    large = land_cover(folder, LARGE).name
    stratified(folder, "large", large)
    stratified(folder, "strips", land_cover(folder, LARGE, strips=True).name)
    stratified(folder, "degrees", land_cover(folder, LARGE, degrees=True).name)
    stratified(folder, "border", large, border(folder, LARGE).name)
    stratified(folder, "buffer", large, stratum={"buffer": {"of": "map", "around": 7, "width": "2 px"}})


def terra(folder: Path) -> None:
    stratified(folder, "small", land_cover(folder, SMALL).name)


def scale(folder: Path) -> None:
    stratified(folder, "large", land_cover(folder, LARGE).name)
    stratified(folder, "huge", land_cover(folder, HUGE).name)
    tiles = [tile.name for tile in mosaic(folder, HUGE // 10, 10)]
    stratified(folder, "list", tiles)
    command = ["gdalbuildvrt", "-q"]
    vrt = kept(folder / "tiles.vrt", lambda path: subprocess.run([*command, path.name, *tiles], cwd=folder, check=True))
    stratified(folder, "vrt", vrt.name)


def simulate(folder: Path) -> None:
    """A map of three classes, and a truth of 0 and 1. They are raw bytes with a header, which R reads as well."""
    cover = _pattern()[:STUDY, :STUDY]
    classes = np.digitize(cover, np.quantile(cover, [0.3, 0.7]), right=True) + 1
    truth = np.random.default_rng(3).random(cover.shape) < np.array([0, 0.95, 0.4, 0.05])[classes]
    for name, values in (("strata", classes), ("truth", truth)):
        grid = {"width": STUDY, "height": STUDY, "transform": METRES, "crs": EQUAL_AREA}
        with rasterio.open(folder / f"{name}.bin", "w", driver="ENVI", count=1, dtype="uint8", **grid) as file:
            file.write(values.astype(np.uint8), 1)
    designs = {
        "stratified": [{"unit": "pixel", "design": {"type": "stratified", "by": "map", "per_stratum": 100}}],
        "two-stage": [
            {"name": "segment", "unit": {"pixels": "10 x 10"}, "design": {"type": "simple-random", "n": 25}},
            {"unit": "pixel", "design": {"type": "simple-random", "n": 16}},
        ],
    }
    for name, stages in designs.items():
        for replicates in REPLICATES:
            spec(
                folder,
                f"{name}-{replicates}",
                frame={"raster": "strata.bin"},
                auxiliary={"map": {"raster": "strata.bin"}},
                stages=stages,
                estimates={"cover": {"mean": "forest"}},
                study={"replicates": replicates, "truth": {"forest": {"raster": "truth.bin", "unit": "fraction"}}},
            )


def estimate(folder: Path) -> None:
    """Samples of 100 strata, 20 classes and 30 domains."""
    sizes = np.random.default_rng(4).integers(10_000, 1_000_000, 100)
    pd.DataFrame({"stratum": [f"s{n}" for n in range(100)], "ha": sizes}).to_csv(folder / "sizes.csv", index=False)

    def write(path: Path, units: int) -> None:
        random, table = np.random.default_rng(units), {"id": np.arange(units) + 1}
        for name, count in (("stratum", 100), ("cover", 20), ("province", 30)):
            table[name] = np.array([f"{name[0]}{n}" for n in range(count)])[random.integers(0, count, units)]
        pd.DataFrame(table).to_csv(path, index=False)

    for units in UNITS:
        strata = {"sizes": {"file": "sizes.csv", "class": "stratum", "size": "ha", "unit": "ha"}}
        spec(
            folder,
            f"units-{units}",
            auxiliary={"stratum": strata, "province": {"column": "province"}},
            stages=[{"unit": "point", "design": {"type": "stratified", "by": "stratum"}}],
            sample={"file": kept(folder / f"units-{units}.csv", partial(write, units=units)).name},
            response={"variables": {"cover": {"classes": [f"c{n}" for n in range(20)]}}},
            estimates={"area": {"area": "cover", "by": "province"}},
        )


if __name__ == "__main__":
    makers = {"maps": maps, "terra": terra, "scale": scale, "simulate": simulate, "estimate": estimate}
    for group in sys.argv[2:]:
        makers[group](Path(sys.argv[1]))
