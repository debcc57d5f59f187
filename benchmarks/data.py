"""Made-up maps, borders and samples. Each is made once, from a fixed seed, and kept in the data folder."""

import json
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import pyproj
import rasterio
from numpy.typing import NDArray
from rasterio.transform import Affine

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
        make(partial := path.with_stem("partial"))
        partial.rename(path)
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
    def tile(row: int, column: int) -> Path:
        transform, seed = METRES * Affine.translation(column * side, row * side), row * across + column
        return kept(
            folder / f"tile-{side}-{row}-{column}.tif",
            lambda path: _write(path, side, transform, EQUAL_AREA, tiled=True, seed=seed),
        )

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
        write_polygon(path, ring)

    return kept(folder / f"border-{side}.gpkg", make)


def write_polygon(path: Path, ring: NDArray[np.float64]) -> None:
    import pyogrio.raw
    import shapely

    wkb = shapely.to_wkb(shapely.polygons([ring]))
    pyogrio.raw.write(path, wkb, [], [], crs="EPSG:4326", geometry_type="Polygon", driver="GPKG")


def spec(folder: Path, name: str, **sections: object) -> Path:
    path = folder / f"{name}.yaml"
    path.write_text(json.dumps({"surveyspec": 1, "title": name, "seed": 1, **sections}, indent=1, default=str))
    return path
