"""Auxiliary variables on a raster frame: their totals, and their values at units."""

from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from frames.made_up import (
    DEGREES,
    LONLAT,
    METRES,
    SHAPE,
    STRATIFIED,
    UTM,
    Map,
    by_code,
    counts,
    drawn,
    labels,
    measured,
    opened,
    patchy,
    ragged,
    save_layer,
)
from rasterio.transform import Affine
from scipy import ndimage

from surveyspec.errors import InputError
from surveyspec.frames.census import Tally

OLINDA = Path(__file__).parents[3] / "shared/files/olinda-landsat.tif"
RANDOM = {"type": "simple-random", "n": 300}
BY_ZONE = STRATIFIED | {"by": "zone"}


def total(field, **tally):
    return field.frame.measure([Tally(**tally)]).totals[str(Tally(**tally))]


def check_zones(field, zones):
    """The strata's counts, and each drawn unit's stratum as drawn and as looked up. An empty name is no stratum."""
    assert counts(field.frame.census) == {name: (zones == name).sum() for name in np.unique(zones) if name}
    (selection,) = drawn(field)
    expected = zones.flat[selection.units.id]
    assert (np.array(selection.labels)[selection.strata.code[selection.stratum]] == expected).all()
    assert (labels(field.frame.values(selection.units).classes("zone")) == expected).all()


def sparse(dtype="uint8"):
    """Class 4 is rare, and touches the tiles' edges and corners."""
    values = patchy((0, 1, 2), dtype=dtype)
    values[[511, 0, 699, 512, 300, 100], [511, 0, 1099, 1023, 512, 1024]] = 4
    values[505:512, 40:90] = 4
    return values


@pytest.mark.parametrize(
    ("width", "pixels", "into", "dtype", "classes"),
    [
        ("1 px", 1, "1", "uint8", None),
        ("2 px", 2, None, "uint8", None),
        ("100 m", 100 / 30, "1", "uint8", {1: "1", 2: "2", 4: "4"}),
        ("40 px", 40, None, "int16", {1: "1", 2: "2", 4: "4"}),
        ("3 px", 3, "2", "float32", None),
    ],
)
def test_a_buffer_reaches_across_tiles(tmp_path, width, pixels, into, dtype, classes):
    values = Map(sparse(dtype)).save(tmp_path / "map.tif", nodata=0).values
    buffer = {"of": "map", "around": "4", "width": width} | ({"into": into} if into else {})
    auxiliary = {"zone": {"buffer": buffer}} | ({"map": {"raster": "map.tif", "classes": classes}} if classes else {})
    near = ndimage.distance_transform_edt(values != 4) <= pixels
    zones = np.array(["", "1", "2", "buffer", "4"])[
        np.where(near & np.isin(values, [int(into)] if into else [1, 2]), 3, values.astype(int))
    ]
    check_zones(measured(tmp_path, BY_ZONE, auxiliary=auxiliary), zones)


def test_a_buffer_in_metres_on_oblong_pixels(tmp_path):
    values = Map(sparse(), METRES * Affine.scale(1, 2)).save(tmp_path / "map.tif").values
    auxiliary = {"zone": {"buffer": {"of": "map", "around": "4", "width": "150 m"}}}
    distance = ndimage.distance_transform_edt(values != 4, sampling=(60, 30))
    census = opened(tmp_path, BY_ZONE, auxiliary=auxiliary).measure()
    assert counts(census)["buffer"] == ((distance > 0) & (distance <= 150)).sum()


def test_a_buffer_of_a_formula_sees_a_code_that_lies_only_in_the_next_tile(tmp_path):
    values = np.ones(SHAPE, dtype="uint8")
    values[100, 512] = 4
    Map(values).save(tmp_path / "map.tif")
    auxiliary = {
        "lost": {"formula": 'map == "4"', "classes": {0: "kept", 1: "lost"}},
        "zone": {"buffer": {"of": "lost", "around": "lost", "width": "2 px"}},
    }
    assert counts(opened(tmp_path, BY_ZONE, auxiliary=auxiliary).measure())["buffer"] == 12


@pytest.mark.parametrize("crs", [UTM, LONLAT])
def test_a_map_crossed_with_provinces(tmp_path, crs):
    made = Map(patchy()).save(tmp_path / "map.tif")
    shapes = [ragged(), shapely.box(-5, -5, 600, 710) - ragged(), shapely.box(900, 600, 1000, 900) - ragged()]
    save_layer(tmp_path / "provinces.gpkg", [made.outline(shape, crs) for shape in shapes], crs, name=["A", "B", "A"])
    auxiliary = {"province": {"vector": "provinces.gpkg", "field": "name"}, "zone": {"cross": ["map", "province"]}}
    field = measured(tmp_path, BY_ZONE, auxiliary=auxiliary)
    province = np.select([made.within(shape) for shape in shapes], [" / A", " / B", " / A"], "")
    check_zones(field, np.where(province == "", "", np.char.add(made.values.astype(str), province)))
    assert field.frame.census.unstratified == pytest.approx((province == "").sum() * 0.09)


@pytest.mark.parametrize(
    ("transform", "crs", "shape"),
    [
        (METRES * Affine.translation(-7, -3), UTM, (800, 1200)),
        (METRES * Affine.translation(50, 520), UTM, (100, 600)),
        (METRES * Affine.translation(-3.3, -1.2) * Affine.scale(8.3), UTM, (90, 140)),
        (METRES * Affine.translation(0.1, 0.1) * Affine.scale(0.43), UTM, (1500, 1200)),
        (Affine(0.0011, 0, -75.01, 0, -0.0011, 3.63), LONLAT, (200, 300)),
    ],
    ids=["shifted", "smaller", "coarser", "finer", "degrees"],
)
def test_a_raster_on_another_grid_is_read_at_pixel_centres(tmp_path, transform, crs, shape):
    made = Map(patchy()).save(tmp_path / "map.tif")
    other = Map(np.random.default_rng(2).integers(0, 9, shape, dtype="int16"), transform, crs)
    expected = other.save(tmp_path / "other.tif", nodata=0).at(*made.centres(), UTM)
    expected[expected == 0] = np.nan
    auxiliary = {"zone": {"raster": "other.tif"}, "height": {"raster": "other.tif", "scale": 2, "offset": 1}}
    field = measured(tmp_path, RANDOM, auxiliary=auxiliary)
    tallies = [Tally(of="height", by="map"), Tally(by="zone", per_unit=True)]
    census, known = field.frame.measure(tallies), ~np.isnan(expected)
    heights = by_code(made.values[known], (2 * expected[known] + 1) * 0.09)
    assert list(census.totals.values()) == [pytest.approx(heights), by_code(expected[known])]
    assert list(census.gaps.values()) == pytest.approx([(~known).sum() * 0.09] * 2)
    units = drawn(field)[0].units
    np.testing.assert_array_equal(field.frame.values(units).numbers("height"), 2 * expected.flat[units.id] + 1)


def test_a_total_on_unequal_pixels(tmp_path):
    made = Map(patchy(), DEGREES, LONLAT).save(tmp_path / "map.tif")
    field = opened(tmp_path, RANDOM, auxiliary={"square": {"formula": "map ^ 2"}})
    assert total(field, of="square")[""] == pytest.approx((made.values**2 * made.hectares()).sum(), rel=1e-6)


@pytest.mark.skipif(not OLINDA.exists(), reason="the real image is not here")
def test_indices_of_a_real_image(tmp_path):
    with rasterio.open(OLINDA) as dataset:
        blue, green, red, nir, swir1, swir2 = dataset.read().astype(float)
    # Landsat has no red edge and no narrow band, so others stand in for them.
    bands = {"blue": 1, "red_edge_2": 2, "red": 3, "nir": 4, "narrow_nir": 4, "swir1": 5, "swir2": 6}
    with np.errstate(all="ignore"):
        others = {"ndre": green, "ndvi": red, "ndmi": swir1, "nbr": swir2, "arvi": 2 * red - blue}
        expected = {name: (nir - band) / (nir + band) for name, band in others.items()}
        expected |= {"sr": nir / swir2, "mvi": nir / swir1}
    auxiliary = {name: {"raster": str(OLINDA), "band": band} for name, band in bands.items()}
    auxiliary |= {name: {"index": name} for name in expected}
    field = measured(tmp_path, RANDOM, frame={"raster": str(OLINDA)}, auxiliary=auxiliary)
    units = drawn(field)[0].units
    for name, index in expected.items():
        index[~np.isfinite(index)] = np.nan
        np.testing.assert_allclose(field.frame.values(units).numbers(name), index.flat[units.id])
        assert total(field, of=name, per_unit=True)[""] == pytest.approx(np.nansum(index))


def test_summaries_over_ragged_blocks(tmp_path):
    made = Map(patchy((0, 1, 2, 3))).save(tmp_path / "map.tif", nodata=0)
    save_layer(tmp_path / "region.gpkg", [made.outline(ragged())])
    auxiliary = {
        "cover": {"raster": "map.tif", "classes": {1: "a", 2: "b", 3: "c"}},
        "average": {"mean": "map", "over": "plot"},
        "score": {"sum": "map", "over": "plot"},
        "shares": {"mean": "cover", "over": "plot"},
        "zone": {"majority": "cover", "over": "plot"},
    }
    stages = [
        {"name": "plot", "unit": {"pixels": "13 x 9"}, "design": BY_ZONE},
        {"unit": "pixel", "design": {"type": "simple-random", "n": 3}},
    ]
    field = measured(tmp_path, frame={"region": "region.gpkg"}, auxiliary=auxiliary, stages=stages)
    row, column = np.indices(SHAPE)
    plot, inside = row // 9 * 100 + column // 13, made.within(ragged()) & (made.values > 0)
    pixels = np.stack([np.bincount(plot[inside & (made.values == code)], minlength=8000) for code in (1, 2, 3)])
    majority = np.array(["a", "b", "c"])[pixels.argmax(axis=0)]
    assert counts(field.frame.census) == {name: (majority[pixels.any(axis=0)] == name).sum() for name in "abc"}
    units = drawn(field)[-1].units
    values, here = field.frame.values(units), pixels[:, plot.flat[units.id]]
    assert values.numbers("score") == pytest.approx([1, 2, 3] @ here)
    assert values.numbers("average") == pytest.approx([1, 2, 3] @ here / here.sum(axis=0))
    assert values.categories("shares").share("b") == pytest.approx(here[1] / here.sum(axis=0))
    assert (labels(values.classes("zone")) == majority[plot.flat[units.id]]).all()
    assert total(field, of="average")[""] == pytest.approx(made.values[inside].sum() * 0.09)
    assert total(field, by="shares") == pytest.approx(dict(zip("abc", pixels.sum(axis=1) * 0.09, strict=True)))


@pytest.mark.parametrize("crs", [UTM, LONLAT])
def test_summaries_over_patches(tmp_path, crs):
    made = Map(np.random.default_rng(3).integers(1, 99, SHAPE, dtype="uint8")).save(tmp_path / "map.tif")
    shapes = [
        shapely.Point(512, 512).buffer(20.2),
        shapely.box(9.2, 9.2, 30.1, 12.9),
        shapely.box(70.1, 5.1, 70.3, 5.3),
    ]
    save_layer(tmp_path / "patches.gpkg", [made.outline(shape, crs) for shape in shapes], crs)
    stages = [
        {"unit": "point", "design": {"type": "tessellation", "cell": {"square": "1 km"}}},
        {"name": "stand", "phase": 2, "unit": {"patch": "patches.gpkg"}, "design": {"type": "simple-random", "n": 2}},
    ]
    patches = opened(tmp_path, auxiliary={"height": {"raster": "map.tif", "over": "stand"}}, stages=stages).patches
    means = [made.values[made.within(shape)].mean() for shape in shapes[:2]]
    assert patches.values(np.array([2, 0, 1])).numbers("height") == pytest.approx([made.values[5, 70], *means])
    assert patches.area == pytest.approx(shapely.area(shapes) * 0.09, rel=2e-3)


def test_overlapping_provinces_are_refused(tmp_path):
    made = Map(patchy()).save(tmp_path / "map.tif")
    shapes = [made.outline(shapely.box(left, 0, left + 600, 700)) for left in (0, 500)]
    save_layer(tmp_path / "provinces.gpkg", shapes, name=["A", "B"])
    with pytest.raises(InputError, match="overlap"):
        opened(tmp_path, BY_ZONE, auxiliary={"zone": {"vector": "provinces.gpkg", "field": "name"}})


def test_a_buffer_in_metres_is_true_in_the_region(tmp_path):
    values = np.ones(SHAPE, dtype="uint8")
    values[50, 50] = 4
    made = Map(values, Affine(0.1, 0, 0, 0, -0.1, 70), LONLAT).save(tmp_path / "map.tif")
    save_layer(tmp_path / "region.gpkg", [made.outline(shapely.box(0, 0, 100, 100))], LONLAT)
    auxiliary = {"zone": {"buffer": {"of": "map", "around": "4", "width": "30 km"}}}
    lon, lat = made.part(0, 0, 100, 100).centres()
    distance = pyproj.Geod(ellps="WGS84").inv(lon, lat, 0 * lon + lon[50, 50], 0 * lat + lat[50, 50])[2]
    census = opened(tmp_path, BY_ZONE, frame={"region": "region.gpkg"}, auxiliary=auxiliary).measure()
    assert counts(census)["buffer"] == (distance <= 30_000).sum() - 1


@pytest.mark.parametrize(
    ("buffer", "message"),
    [({"around": "9"}, r"(?s)holds no pixel.*'1', '2' and '3'"), ({"around": "1", "name": "2"}, "already has a class")],
)
def test_a_buffer_that_would_be_lost_is_refused(tmp_path, buffer, message):
    Map(patchy()).save(tmp_path / "map.tif")
    with pytest.raises(InputError, match=message):
        measured(tmp_path, BY_ZONE, auxiliary={"zone": {"buffer": {"of": "map", "width": "1 px"} | buffer}})
