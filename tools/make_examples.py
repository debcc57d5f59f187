"""Makes up the data of the examples in specs/: their maps, and the answers for the samples that their seeds draw.

Run it after a change to an example's design, or to the way that samples are drawn. It prints the true values.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import shapely
from numpy.random import RandomState  # unlike Generator, its streams are the same in every NumPy
from rasterio.features import rasterize
from rasterio.transform import Affine, rowcol
from scipy import ndimage

import surveyspec
from surveyspec.files.geopackages import geopackage

SPECS = Path(__file__).parents[1] / "specs"
Truth = dict[str, float]


class Sheet:
    """A grid of pixels on the ground."""

    def __init__(self, crs: str, left: float, top: float, pixel: float, rows: int, columns: int) -> None:
        self.crs, self.shape, self.hectares = crs, (rows, columns), pixel**2 / 10_000
        self.transform = Affine(pixel, 0, left, 0, -pixel, top)

    def noise(self, random: RandomState, width: float) -> np.ndarray:
        """Standard normal values that are alike over about `width` pixels."""
        field = ndimage.gaussian_filter(random.standard_normal(self.shape), width)
        return (field - field.mean()) / field.std()

    def on_ground(self, shapes: list[shapely.Geometry]) -> np.ndarray:
        """Shapes that were drawn in columns and rows."""
        scale, corner = (self.transform.a, self.transform.e), (self.transform.c, self.transform.f)
        return shapely.transform(np.array(shapes), lambda points: (points * scale + corner).round())

    def save(self, path: Path, bands: np.ndarray, nodata: int) -> None:
        bands = bands.reshape(-1, *self.shape)
        layout = {"count": len(bands), "height": self.shape[0], "width": self.shape[1], "dtype": bands.dtype}
        place = {"crs": self.crs, "transform": self.transform}
        with rasterio.open(path, "w", nodata=nodata, compress="deflate", **layout, **place) as raster:
            raster.write(bands)
            raster.update_tags(TIFFTAG_IMAGEDESCRIPTION="Made-up data")

    def at(self, values: np.ndarray, sample: pd.DataFrame) -> np.ndarray:
        return values[rowcol(self.transform, sample["x"], sample["y"])]


def drawn(folder: Path, name: str = "sample.csv") -> pd.DataFrame:
    """A file that `plan` writes. It runs on a copy, so that the example keeps no lock."""
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree(folder, Path(scratch) / "survey")
        surveyspec.load(copy / "survey.yaml").plan(out=copy / "out")
        return pd.read_csv(copy / "out" / name).sort_values("id", ignore_index=True)


def save_answers(path: Path, sample: pd.DataFrame, **answers: np.ndarray) -> None:
    """With their places, by which `run` would notice that they belong to another sample."""
    table = sample[["id", "lon", "lat"]].round(5).assign(**answers)
    table.to_csv(path, index=False, lineterminator="\n")


def outline(random: RandomState, rows: int, columns: int) -> shapely.Polygon:
    """An uneven oval that nearly fills the sheet."""
    angle = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    reach = 0.44 + ndimage.gaussian_filter1d(random.normal(0, 0.05, len(angle)), 1.2, mode="wrap").clip(-0.1, 0.05)
    return shapely.Polygon(np.stack([columns * (0.5 + reach * np.cos(angle)), rows * (0.5 + reach * np.sin(angle))], 1))


def deforestation(folder: Path) -> Truth:
    random, sheet = RandomState(1), Sheet("EPSG:32618", 600_000, 150_000, 30, 600, 800)
    park = outline(random, *sheet.shape)
    pressure = sheet.noise(random, 35) + 0.35 * sheet.noise(random, 5) + np.linspace(0.9, -0.9, sheet.shape[1])
    clearing = sheet.noise(random, 4) + 0.7 * np.minimum(pressure, 1)

    def classes(error: float) -> np.ndarray:
        other = pressure + error * sheet.noise(random, 1.5) > 1.1
        return np.select([other, clearing + error * sheet.noise(random, 1.5) > 1.8], [3, 2], 1).astype(np.uint8)

    mapped, truth = classes(0), classes(0.16)
    sheet.save(folder / "change.tif", mapped, 0)
    (folder / "park.gpkg").write_bytes(geopackage("park", sheet.on_ground([park]), {}, sheet.crs))
    sample, names = drawn(folder), np.array(["", "stable forest", "deforestation", "other"])
    save_answers(folder / "labels.csv", sample, reference=names[sheet.at(truth, sample)])
    inside = rasterize([park], sheet.shape, transform=Affine.identity()) > 0
    return {f"cover[{name}]": (names[truth[inside]] == name).sum() * sheet.hectares for name in names[1:]}


def corona(folder: Path) -> Truth:
    random, sheet = RandomState(2), Sheet("EPSG:32633", 400_000, 4_620_000, 30, 200, 200)
    trees = sheet.noise(random, 18) + 0.5 * sheet.noise(random, 3)
    truth = trees + 0.2 * sheet.noise(random, 2) > 0.1
    sheet.save(folder / "forest.tif", (trees > 0).astype(np.uint8), 255)
    sample = drawn(folder)
    save_answers(folder / "labels.csv", sample, reference=np.where(sheet.at(truth, sample), "forest", "non-forest"))
    return {"cover[forest]": truth.sum() * sheet.hectares}


def patterson(folder: Path) -> Truth:
    random, sheet = RandomState(3), Sheet("EPSG:32615", 450_000, 5_100_000, 30, 300, 300)
    trees = sheet.noise(random, 8) + 0.5 * sheet.noise(random, 1.5)
    truth = trees + 0.3 * sheet.noise(random, 1) > 0.1
    sheet.save(folder / "classes.tif", np.digitize(trees, [-0.1, 0.3]).astype(np.uint8), 255)
    sample = drawn(folder)
    save_answers(folder / "subplots.csv", sample, forest=sheet.at(truth, sample).astype(int))
    return {"forest_share": truth.mean(), "forest_area": truth.sum() * sheet.hectares}


def marcelli(folder: Path) -> Truth:
    random, sheet = RandomState(4), Sheet("EPSG:32632", 480_000, 5_010_000, 40, 400, 600)
    plain = outline(random, *sheet.shape)
    districts = [plain & shapely.box(left, 0, left + 200, 400) for left in (0, 200, 400)]
    # At most one plantation in each field of 12 by 12 pixels, so that none overlap.
    top, left = 12 * np.indices((33, 50)).reshape(2, -1)
    height, width = random.randint(3, 11, (2, len(top)))
    top, left = top + random.randint(0, 12 - height), left + random.randint(0, 12 - width)
    boxes = shapely.box(left, top, left + width, top + height)
    boxes = boxes[shapely.within(boxes, plain) & (random.uniform(size=len(boxes)) < 0.55)]
    ids, hectares = np.arange(1, len(boxes) + 1), shapely.area(boxes) * sheet.hectares
    growth = random.standard_normal(len(ids))
    volume = (np.maximum(150 + 50 * growth, 15) * hectares).round()

    def band(level: float, response: float, scatter: float) -> np.ndarray:
        """Reflectance times 10,000. The image is masked outside the plantations, which keeps it small."""
        values = level * (1 + response * growth + scatter * random.standard_normal(len(ids)))
        return rasterize(zip(boxes, values.round(), strict=True), sheet.shape, transform=Affine.identity())

    bands = [band(450, -0.04, 0.15), band(3300, 0.07, 0.06), band(1600, -0.02, 0.1), band(800, -0.08, 0.08)]
    sheet.save(folder / "sentinel2.tif", np.array(bands, dtype=np.uint16), 0)
    layers = {
        "districts": (districts, {"name": np.array(["West", "Centre", "East"])}),
        "plantations": (list(boxes), {"id": ids}),
    }
    for name, (shapes, columns) in layers.items():
        (folder / f"{name}.gpkg").write_bytes(geopackage(name, sheet.on_ground(shapes), columns, sheet.crs))
    visits = drawn(folder, "sample-plantation.csv")
    save_answers(folder / "field.csv", visits, volume=volume[visits["id"] - 1].astype(int))
    return {"extent": hectares.sum(), "volume": volume.sum()}


def emissions(folder: Path) -> Truth:
    random = RandomState(5)
    names = ["stable forest", "baseline loss", "monitored loss", "non-forest"]
    hectares, units = np.array([1_310_000, 152_000, 19_000, 519_000]), [1200, 450, 150, 200]
    chances = np.array(  # of each true class, in each stratum
        [[0.987, 0.004, 0.001, 0.008], [0.07, 0.87, 0.01, 0.05], [0.09, 0.05, 0.84, 0.02], [0.025, 0.01, 0, 0.965]]
    )
    strata = pd.DataFrame({"stratum": names, "hectares": hectares})
    strata.to_csv(folder / "strata.csv", index=False, lineterminator="\n")
    seen = np.concatenate([random.choice(names, count, p=row) for count, row in zip(units, chances, strict=True)])
    order = random.permutation(len(seen))
    sample = {"id": np.arange(1, len(seen) + 1), "stratum": np.repeat(names, units)[order], "change": seen[order]}
    pd.DataFrame(sample).to_csv(folder / "sample.csv", index=False, lineterminator="\n")
    return {f"activity[{name}]": area for name, area in zip(names, hectares @ chances, strict=True)}


EXAMPLES = {make.__name__: make for make in (deforestation, corona, patterson, marcelli, emissions)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="EXAMPLE", help="by default, all")
    for name in parser.parse_args().names or EXAMPLES:
        for figure, value in EXAMPLES[name](SPECS / name).items():
            print(f"{name}: {figure} is {value:,.8g}")


if __name__ == "__main__":
    main()
