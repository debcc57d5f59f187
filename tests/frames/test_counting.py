"""The fast paths of a scan, against plain NumPy."""

import numpy as np
import pytest
import rasterio
import shapely
from frames.made_up import (
    DEGREES,
    LONLAT,
    METRES,
    UTM,
    Map,
    areas,
    counts,
    drawn,
    labels,
    measured,
    opened,
    patchy,
    save_layer,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from rasterio.transform import Affine
from scipy import ndimage

from surveyspec.errors import InputError
from surveyspec.frames import classes, recoding
from surveyspec.frames.census import Tally
from surveyspec.frames.classes import Classes
from surveyspec.frames.counting import SPAN, count_codes

quickly = settings(max_examples=150, derandomize=True, deadline=None, database=None)
WIDE = (2100, 4700)  # past the side of a window, and the foot of a slab


@st.composite
def rasters(draw, shape=None):
    dtype = np.dtype(draw(st.sampled_from(["uint8", "int8", "uint16", "int16", "int32", "uint32", "int64"])))
    lowest, highest = np.iinfo(dtype).min, np.iinfo(dtype).max
    first = draw(st.integers(lowest, highest))
    run = st.integers(1, 300).map(lambda count: range(first, min(first + count, highest + 1)))
    codes = draw(run | st.sets(st.integers(lowest, highest), min_size=1, max_size=60))
    shape = shape or (draw(st.integers(1, 4)), draw(st.sampled_from([1, 63, 512, 513, 1100])))
    return np.random.default_rng(draw(st.integers(0, 99))).choice(np.array(sorted(codes), dtype=dtype), shape)


@quickly
@given(rasters(), st.sampled_from([None, 0, 0.5, 1]))
def test_codes_are_counted_by_row_and_span(values, share):
    valid = None if share is None else np.random.default_rng(0).random(values.shape) < share
    kept = np.ones(values.shape, dtype=bool) if valid is None else valid
    starts = np.arange(0, values.shape[1], SPAN)
    expected = {
        code: np.add.reduceat((values == code) & kept, starts, axis=1).tolist() for code in set(values[kept].tolist())
    }
    assert {code: rows.tolist() for code, rows in count_codes(values, valid, 1000).items()} == expected


def named(values):
    """Codes share classes, and the first has none."""
    return Classes(values, {code: f"c{code % 5}" for code in np.unique(values).tolist()[1:]})


@quickly
@given(rasters((3, 40)), rasters((3, 40)))
def test_recoding_keeps_every_pixels_class(one, other):
    one, other, where = named(one), named(other), other % 2 == 0
    assert (labels(recoding.crossed(one, other)) == labels(classes.crossed(one, other))).all()
    assert (labels(recoding.with_class(one, where, "new")) == np.where(where, "new", labels(one))).all()
    assert (recoding.known(one) == (labels(one) != "")).all()


@pytest.mark.parametrize(("dtype", "nodata"), [("uint8", 50), ("int16", -9999), ("int32", 0)])
@pytest.mark.parametrize("scale", [1, -0.1])
def test_breaks_on_whole_numbers(tmp_path, dtype, nodata, scale):
    values = Map(patchy([*range(101), nodata], dtype=dtype)).save(tmp_path / "map.tif", nodata=nodata).values
    lowest = {"high": 70, "low": 0, "middle": 30} if scale > 0 else {"high": -10, "low": -2.95, "middle": -6.95}
    auxiliary = {"map": {"raster": "map.tif", "breaks": lowest, "scale": scale}}
    expected = dict(
        zip(["low", "middle", "high"], np.histogram(values[values != nodata], [0, 30, 70, 101])[0], strict=True)
    )
    assert counts(opened(tmp_path, auxiliary=auxiliary).measure()) == expected
    lowest[min(lowest, key=lowest.get)] += 2
    with pytest.raises(InputError, match="below its lowest break"):
        opened(tmp_path, auxiliary=auxiliary).measure()


@pytest.mark.parametrize(
    ("transform", "crs", "options"),
    [(METRES, UTM, {"tiled": True}), (DEGREES * Affine.scale(0.1), LONLAT, {})],
    ids=["tiles", "strips in degrees"],
)
def test_buffered_and_crossed_strata_of_a_wide_map(tmp_path, transform, crs, options):
    values = patchy((0, 1, 2), WIDE)
    values[[2047, 2048, 511, 1024, 900], [4095, 300, 4096, 4095, 1]] = 4
    made = Map(values, transform, crs).save(tmp_path / "map.tif", nodata=0, **options)
    region = shapely.Polygon([(0.2, 0.2), (4699, 80.3), (4500.4, 2099.7), (100.3, 2090.1)])
    west = shapely.box(-9, -9, 4097.2, 2200)
    save_layer(tmp_path / "region.gpkg", [made.outline(region)], crs)
    save_layer(tmp_path / "sides.gpkg", [made.outline(west), made.outline(region - west)], crs, name=["W", "E"])
    auxiliary = {
        "side": {"vector": "sides.gpkg", "field": "name"},
        "both": {"cross": ["map", "side"]},
        "zone": {"buffer": {"of": "both", "around": "4 / W", "width": "2 px"}},
    }
    design = {"type": "stratified", "by": "zone", "per_stratum": 20}
    field = measured(tmp_path, design, frame={"region": "region.gpkg"}, auxiliary=auxiliary)

    inside, east = made.within(region) & (values > 0), np.arange(WIDE[1]) >= 4097
    code = np.where(inside, values + 5 * east, 0)
    near = ndimage.binary_dilation(code == 4, np.hypot(*np.mgrid[-2:3, -2:3]) <= 2)
    code[near & inside & (code != 4)] = 3
    names = np.array(["", "1 / W", "2 / W", "buffer", "4 / W", "", "1 / E", "2 / E"])
    hectares = np.broadcast_to(made.part(0, 0, WIDE[0], 1).hectares() if crs == LONLAT else 0.09, WIDE)
    for found, weights in ((counts, None), (areas, hectares.ravel())):
        expected = {name: size for name, size in zip(names, np.bincount(code.ravel(), weights), strict=True) if name}
        assert found(field.frame.census) == pytest.approx(expected, rel=0 if weights is None else 1e-6)
    (selection,) = drawn(field)
    assert (
        names[code.flat[selection.units.id]] == np.array(selection.labels)[selection.strata.code[selection.stratum]]
    ).all()


@pytest.mark.parametrize(
    ("transform", "crs"), [(METRES, UTM), (DEGREES, LONLAT), (DEGREES * Affine.rotation(9), LONLAT)]
)
def test_the_blocks_of_one_per_stratum(tmp_path, transform, crs):
    made = Map(patchy((0, 1)), transform, crs).save(tmp_path / "map.tif", nodata=0)
    field = measured(tmp_path, {"type": "one-per-stratum", "block": "150 x 90"})
    row, column = np.indices(made.values.shape)
    block, hectares = (row // 90 * 8 + column // 150).ravel(), 0.09 if crs == UTM else made.hectares()
    (selection,) = drawn(field)
    assert (block[selection.units.id] == np.arange(64)).all()
    assert (selection.strata.count == np.bincount(block, made.values.ravel())).all()
    assert selection.strata.area == pytest.approx(np.bincount(block, (made.values * hectares).ravel()), rel=1e-6)


def test_a_packed_band_needs_its_scale_stated(tmp_path):
    values = Map(patchy((10, 250))).save(tmp_path / "map.tif").values
    with rasterio.open(tmp_path / "map.tif", "r+") as dataset:
        dataset.scales, dataset.offsets = [0.004], [-0.08]
    design = {"type": "simple-random", "n": 5}
    with pytest.raises(InputError, match=r"`scale: 0.004` and `offset: -0.08`"):
        opened(tmp_path, design)
    stored = opened(tmp_path, auxiliary={"map": {"raster": "map.tif", "scale": 1}}).measure()
    assert list(stored.strata) == ["10", "250"]
    field = opened(tmp_path, design, auxiliary={"map": {"raster": "map.tif", "scale": 0.004, "offset": -0.08}})
    (total,) = field.frame.measure([Tally(of="map", per_unit=True)]).totals.values()
    assert total[""] == pytest.approx((values * 0.004 - 0.08).sum())


def test_gdals_cache_is_left_as_it_was(tmp_path):
    before = rasterio.env.get_gdal_config("GDAL_CACHEMAX")
    Map(patchy()).save(tmp_path / "map.tif")
    drawn(measured(tmp_path))
    assert rasterio.env.get_gdal_config("GDAL_CACHEMAX") == before > 2**24
