"""From a raster's values to classes."""

import numpy as np
import pytest
import rasterio
from frames.made_up import METRES, UTM, Map, by_code, counts, drawn, labels, measured, opened, patchy

from surveyspec.errors import InputError


def legend(classes, **more):
    return {"map": {"raster": "map.tif", "classes": classes, **more}}


@pytest.mark.parametrize(
    ("dtype", "codes", "nodata"),
    [
        ("uint8", (0, 1, 255), None),
        ("uint8", range(200), 7),
        ("int8", (-128, -1, 127), -1),
        ("uint16", (1, 256, 257, 65535), 65535),
        ("int16", (-9999, -3, 0, 300), -9999),
        ("int16", range(-20, 20), None),
        ("int32", (-70_000, 1, 2**31 - 1), None),
        ("uint32", range(2**32 - 40, 2**32), None),
        ("float32", (-2, 0, 11, np.nan), None),
        ("float32", (1, 2, -3.4028235e38), -3.4028235e38),
        ("float64", (1, 2, np.nan), np.nan),
    ],
)
def test_codes_of_every_type(tmp_path, dtype, codes, nodata):
    values = Map(patchy(codes, dtype=dtype)).save(tmp_path / "map.tif", nodata=nodata).values
    field = measured(tmp_path)
    assert counts(field.frame.census) == by_code(values[~np.isnan(values) & (values != nodata)])
    (selection,) = drawn(field)
    strata = np.array(selection.labels)[selection.strata.code[selection.stratum]]
    assert (values.flat[selection.units.id] == strata.astype(int)).all()
    assert (labels(field.frame.values(selection.units).classes("map")) == strata).all()


def test_a_mask_takes_pixels_out(tmp_path):
    shown = patchy(seed=5) > 1
    values = Map(patchy()).save(tmp_path / "map.tif", mask=shown).values
    field = measured(tmp_path)
    assert counts(field.frame.census) == by_code(values[shown])
    assert shown.flat[drawn(field)[0].units.id].all()


def test_a_legend_merges_codes_and_keeps_a_class_that_is_absent(tmp_path):
    values = Map(patchy()).save(tmp_path / "map.tif").values
    field = measured(tmp_path, auxiliary=legend({3: "forest", 9: "water", 2: "other", 1: "forest", 300: "ice"}))
    assert counts(field.frame.census) == {"forest": (values != 2).sum(), "other": (values == 2).sum()}
    (selection,) = drawn(field)
    assert selection.labels == ("forest", "water", "other", "ice")
    assert set(values.flat[selection.units.id[selection.stratum == 0]]) == {1, 3}


def test_a_class_of_one_pixel_is_taken_whole(tmp_path):
    values = patchy()
    values[699, 1099] = 9
    Map(values).save(tmp_path / "map.tif")
    (selection,) = drawn(measured(tmp_path))
    assert selection.units.id[selection.stratum == 3].tolist() == [values.size - 1]


def test_a_class_that_is_the_nodata_value_stops_until_overridden(tmp_path):
    values = Map(patchy((0, 1))).save(tmp_path / "map.tif", nodata=0).values
    classes = legend({0: "open", 1: "forest"})
    with pytest.raises(InputError, match=r"(?s)Code 0 \('open'\) is the nodata value.*nodata: none"):
        opened(tmp_path, auxiliary=classes)
    census = opened(tmp_path, frame={"nodata": "none"}, auxiliary=classes).measure()
    assert counts(census) == {"open": (values == 0).sum(), "forest": values.sum()}


def test_an_override_on_the_variable_alone_does_not_lose_the_class(tmp_path):
    Map(patchy((0, 1))).save(tmp_path / "map.tif", nodata=0)
    with pytest.raises(InputError, match=r"(?s)Code 0 \('open'\) is the nodata value.*under `frame`"):
        opened(tmp_path, auxiliary=legend({0: "open", 1: "forest"}, nodata="none"))


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_values_missing_from_the_legend_are_named_with_their_counts(tmp_path, dtype):
    values = patchy(dtype=dtype)
    values[600, 1050] = 77
    Map(values).save(tmp_path / "map.tif")
    with pytest.raises(InputError, match=rf"map.tif.*3 \({(values == 3).sum():,} pixels\) and 77 \(1 pixel\)"):
        opened(tmp_path, auxiliary=legend({1: "forest", 2: "other"})).measure()


@pytest.mark.parametrize(("dtype", "message"), [("float32", "continuous"), ("uint16", "distinct values")])
def test_a_continuous_raster_is_not_classes_until_it_has_breaks(tmp_path, dtype, message):
    values = Map(np.random.default_rng(0).uniform(0, 5000, (600, 600)).astype(dtype)).save(tmp_path / "map.tif").values
    with pytest.raises(InputError, match=f"(?s){message}.*breaks"):
        opened(tmp_path).measure()
    census = opened(tmp_path, auxiliary={"map": {"raster": "map.tif", "breaks": {"low": 0, "high": 1000}}}).measure()
    assert counts(census) == {"low": (values < 1000).sum(), "high": (values >= 1000).sum()}


def test_a_stored_decimal_reaches_its_own_break(tmp_path):
    values = Map(patchy((0.1, 0.7), dtype="float32")).save(tmp_path / "map.tif").values
    census = opened(tmp_path, auxiliary={"map": {"raster": "map.tif", "breaks": {"low": 0.1, "high": 0.7}}}).measure()
    assert counts(census)["high"] == (values > 0.5).sum()


def test_percentages_given_as_classes_get_a_note(tmp_path):
    Map(patchy(range(101))).save(tmp_path / "map.tif")
    assert "Each of the 101 values of 'map' is a stratum" in opened(tmp_path).measure().notes[-1]


def test_codes_that_a_formula_gives_are_held_to_its_legend(tmp_path):
    values = Map(patchy()).save(tmp_path / "map.tif").values
    auxiliary = {"twice": {"formula": "2 * map", "classes": {2: "a", 4: "b"}}}
    with pytest.raises(InputError, match=rf"'twice' lacks these values: 6 \({(values == 3).sum():,} pixels\)"):
        opened(tmp_path, {"type": "stratified", "by": "twice", "n": 9}, auxiliary=auxiliary).measure()


def test_a_picture_of_a_map_is_not_its_classes(tmp_path):
    colours = np.array([[0, 0, 0], [0, 200, 0], [0, 0, 255], [255, 0, 0]], dtype="uint8")[patchy(shape=(9, 99))]
    grid = {"height": 9, "width": 99, "transform": METRES, "crs": UTM}
    with rasterio.open(tmp_path / "map.tif", "w", count=3, dtype="uint8", **grid) as dataset:
        dataset.write(colours.transpose(2, 0, 1))
    with pytest.raises(InputError, match="picture"):
        opened(tmp_path)
    census = opened(tmp_path, auxiliary={"map": {"raster": "map.tif", "band": 1}}).measure()
    assert counts(census) == by_code(colours[..., 0])


def test_strata_whose_raster_misses_the_frame_are_named(tmp_path):
    Map(patchy()).save(tmp_path / "map.tif")
    Map(patchy(), METRES * METRES.translation(5000, 0)).save(tmp_path / "other.tif")
    with pytest.raises(InputError, match="lies in a class of 'map'"):
        opened(tmp_path, auxiliary={"map": {"raster": "other.tif"}}).measure()


def test_a_stray_value_that_is_met_at_the_sample_is_counted_in_the_whole_map(tmp_path):
    values = Map(patchy()).save(tmp_path / "map.tif").values
    field = measured(tmp_path, {"type": "simple-random", "n": 20}, auxiliary=legend({1: "forest", 2: "other"}))
    with pytest.raises(InputError, match=rf"3 \({(values == 3).sum():,} pixels\)"):
        field.frame.values(drawn(field)[0].units).classes("map")
