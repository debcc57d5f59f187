"""Draws from a raster: what they depend on, their chances, and finding them again."""

import numpy as np
import pytest
from frames.made_up import (
    DEGREES,
    LONLAT,
    METRES,
    SHAPE,
    STRATIFIED,
    UTM,
    Map,
    as_file,
    by_code,
    counts,
    drawn,
    hectares_for,
    measured,
    opened,
    patchy,
    ragged,
    save_layer,
)
from rasterio.transform import Affine

from surveyspec.errors import InputError
from surveyspec.files.rasters import raster_source
from surveyspec.frames.frame import Points
from surveyspec.tasks import Runner

REGION = {"region": "region.gpkg"}
GRIDS = pytest.mark.parametrize(("transform", "crs"), [(METRES, UTM), (DEGREES, LONLAT)], ids=["metres", "degrees"])
QUARTERS = [(0, 0, 333, 600), (0, 600, 333, 1100), (333, 0, 700, 450), (333, 450, 700, 1100)]


def stage(name, unit, kind, **design):
    return {"name": name, "unit": unit if "x " not in unit else {"pixels": unit}, "design": {"type": kind, **design}}


DESIGNS = {
    "random": [stage("a", "pixel", "simple-random", n=50)],
    "stratified": [stage("a", "pixel", "stratified", by="map", per_stratum=20)],
    "random points": [stage("a", "point", "stratified", by="map", per_stratum=20)],
    "systematic": [stage("a", "pixel", "systematic", spacing="70 x 45")],
    "one per stratum": [stage("a", "pixel", "one-per-stratum", block="150 x 90")],
    "whole plots": [stage("a", "3 x 3", "simple-random", n=40)],
    "plots on a grid": [stage("a", "7 x 5", "systematic", spacing="9 x 11"), stage("b", "pixel", "simple-random", n=2)],
    "strata in segments": [
        stage("a", "60 x 50", "one-per-stratum", block="3 x 2"),
        stage("b", "pixel", "stratified", by="map", per_stratum=2),
    ],
    "three deep": [
        stage("a", "150 x 110", "simple-random", n=12),
        stage("b", "40 x 25", "one-per-stratum", block="2 x 3"),
        stage("c", "7 x 6", "systematic", spacing="2 x 2"),
        stage("d", "pixel", "simple-random", n=2),
    ],
}
EVERY_DESIGN = pytest.mark.parametrize("stages", DESIGNS.values(), ids=DESIGNS)


def ragged_frame(folder, transform=METRES, crs=UTM):
    made = Map(patchy((0, 1, 2, 3)), transform, crs).save(folder / "map.tif", nodata=0)
    save_layer(folder / "region.gpkg", [made.outline(ragged())], crs)
    return made, made.within(ragged()) & (made.values > 0)


def save_tiles(folder, made, places, **options):
    for number, place in enumerate(places):
        made.part(*place).save(folder / f"{number}.tif", **options)
    names = [f"{number}.tif" for number in reversed(range(len(places)))]
    (folder / "all.vrt").write_text(raster_source([folder / name for name in names], name="map"))
    return names


@GRIDS
@pytest.mark.parametrize("design", ["stratified", "three deep"])
def test_the_draw_does_not_depend_on_the_file_or_the_workers(tmp_path, transform, crs, design):
    made, _ = ragged_frame(tmp_path, transform, crs)
    made.save(tmp_path / "tiled.tif", nodata=0, tiled=True, blockxsize=256, blockysize=128, compress="deflate")
    made.save(tmp_path / "strips.tif", nodata=0, blockysize=37, compress="lzw")
    Map(np.where(made.values, made.values, np.nan), transform, crs).save(tmp_path / "floats.tif")
    tiles, results = save_tiles(tmp_path, made, QUARTERS, nodata=0), []
    for raster, workers in [
        ("map.tif", 1),
        ("tiled.tif", 2),
        ("strips.tif", 5),
        ("floats.tif", 1),
        (tiles, 3),
        ("all.vrt", 2),
    ]:
        field = measured(tmp_path, frame={"raster": raster} | REGION, stages=DESIGNS[design], runner=Runner(workers))
        results.append((field.frame.census, drawn(field)[-1].units.id.tolist()))
    assert all(result == results[0] for result in results)


def test_units_are_numbered_tile_by_tile(tmp_path):
    """Stored samples depend on this order. The map is wide enough to be read in several slabs."""
    values = Map(patchy(shape=(530, 17_000))).save(tmp_path / "map.tif", tiled=True).values
    row, column = np.nonzero(values == 2)
    order = np.lexsort((column, row, column // 512, row // 512))
    rank = np.random.default_rng(0).choice(len(row), 200)
    units = measured(tmp_path).frame.listing(0, np.zeros(1, dtype=int)).pick(np.ones(200, dtype=int), rank)
    assert (units.id == (row * 17_000 + column)[order[rank]]).all()


@pytest.mark.parametrize("own", [None, 0])
@pytest.mark.parametrize("override", ["none", 3])
@pytest.mark.parametrize("as_vrt", [False, True])
def test_gaps_in_a_mosaic_stay_out_when_nodata_is_overridden(tmp_path, own, override, as_vrt):
    made = Map(patchy((0, 1, 3)))
    tiles = save_tiles(tmp_path, made, QUARTERS[1:], nodata=own)
    kept = made.values != (override if override != "none" else -1)
    kept[:333, :600] = False
    census = opened(tmp_path, frame={"raster": "all.vrt" if as_vrt else tiles, "nodata": override}).measure()
    assert counts(census) == by_code(made.values[kept])


@GRIDS
def test_raising_the_size_keeps_the_units(tmp_path, transform, crs):
    ragged_frame(tmp_path, transform, crs)
    (few,), (many,) = (drawn(measured(tmp_path, STRATIFIED | {"per_stratum": n}, frame=REGION)) for n in (20, 90))
    assert (many.units.id.reshape(3, 90)[:, :20] == few.units.id.reshape(3, 20)).all()


@pytest.mark.parametrize("turn", [0, 25])
def test_selection_is_even_over_the_ground(tmp_path, turn):
    made = Map(patchy(), Affine(0.02, 0, 10, 0, -0.1, 80) * Affine.rotation(turn), LONLAT).save(tmp_path / "map.tif")
    (selection,) = drawn(measured(tmp_path, STRATIFIED | {"per_stratum": 20_000}))
    row, column = np.indices(SHAPE)
    cell = row // 140 * 3 + column // 400
    expected = np.bincount(cell.ravel(), (made.hectares() * (made.values == 1)).ravel())
    expected *= 20_000 / expected.sum()
    found = np.bincount(cell.flat[selection.units.id[selection.stratum == 0]])
    assert ((found - expected) ** 2 / expected).sum() < 36  # chi-squared with 14 degrees of freedom, at 99.9%


@GRIDS
@EVERY_DESIGN
def test_a_drawn_sample_is_found_again(tmp_path, transform, crs, stages):
    _, inside = ragged_frame(tmp_path, transform, crs)
    field = measured(tmp_path, frame=REGION, stages=stages)
    selections = drawn(field)
    units = selections[-1].units
    assert field.frame.steps[-1].shape != (1, 1) or inside.flat[units.id].all()
    points = Points(*field.frame.points(units).to(LONLAT), LONLAT)[::-1]
    again = opened(tmp_path, frame=REGION, stages=stages)
    again.measure(field.frame.census)
    found = again.frame.locate(as_file(points)).selections
    assert (found[-1].units.id[::-1] == units.id).all()
    assert hectares_for(again, found)[::-1] == pytest.approx(hectares_for(field, selections), rel=1e-12)


@EVERY_DESIGN
def test_a_frame_held_in_memory_draws_the_same_and_without_bias(tmp_path, stages):
    made, inside = ragged_frame(tmp_path, DEGREES, LONLAT)
    field = measured(tmp_path, frame=REGION, stages=stages)
    first = drawn(field)[-1].units.id
    field.frame.hold()
    assert (drawn(field)[-1].units.id == first).all()
    selections = drawn(field, 300)
    replicate = selections[-1].parent
    for selection in reversed(selections[:-1]):
        replicate = selection.parent[replicate]
    sizes = np.bincount(replicate, hectares_for(field, selections))
    assert sizes.mean() == pytest.approx(made.hectares()[inside].sum(), rel=1e-6, abs=4 * sizes.std() / 300**0.5)


def test_nested_blocks_count_from_their_parents_corner(tmp_path):
    _, inside = ragged_frame(tmp_path)
    field = measured(tmp_path, frame=REGION, stages=DESIGNS["three deep"])
    row, column = np.nonzero(inside)
    top = left = parent = 0 * row
    selections, parents = drawn(field), np.zeros(1, dtype=int)
    for depth, (height, width) in enumerate([(110, 150), (25, 40), (6, 7)]):
        top, left = top + (row - top) // height * height, left + (column - left) // width * width
        block, selection = top * SHAPE[1] + left, selections[depth]
        assert selection.units.area == pytest.approx(np.bincount(block)[selection.units.id] * 0.09)
        _, first = np.unique(block, return_index=True)
        offered = np.bincount(selection.strata.parent, selection.strata.count)
        assert (offered == np.bincount(parent[first])[parents]).all()
        parent, parents = block, selection.units.id


@pytest.mark.parametrize("design", ["stratified", "three deep"])
def test_a_unit_outside_the_frame_is_named(tmp_path, design):
    made, _ = ragged_frame(tmp_path)
    field = measured(tmp_path, frame=REGION, stages=DESIGNS[design])
    points = field.frame.points(drawn(field)[-1].units)
    lon, lat = points.to(LONLAT)
    with pytest.raises(InputError, match="swapped"):
        field.frame.locate(as_file(Points(lat, lon, LONLAT)))
    points.x[4], points.y[4] = made.place(500.5, 512.5)
    with pytest.raises(InputError, match=r"1 unit lies outside the frame \(row \d+\)"):
        field.frame.locate(as_file(points))


def test_the_sketch_shows_the_strata_in_the_region(tmp_path):
    made, inside = ragged_frame(tmp_path)
    field = measured(tmp_path, frame=REGION)
    sketch = field.frame.sketch(drawn(field))
    image = np.array([*map(int, sketch.classes.labels), 0])[sketch.classes.index()]
    down, across = (np.indices(image.shape) + 0.5) / np.array(image.shape)[:, None, None]
    corner, right, bottom = sketch.corners[:, :, None, None]
    x, y = corner + (right - corner) * across + (bottom - corner) * down
    assert (image == np.nan_to_num(Map(made.values * inside).at(x, y, UTM))).mean() > 0.93
    assert len(sketch.outlines) == 3


def test_the_sketch_outlines_the_drawn_segments(tmp_path):
    ragged_frame(tmp_path)
    field = measured(tmp_path, frame=REGION, stages=DESIGNS["strata in segments"])
    selections = drawn(field)
    sketch, points = field.frame.sketch(selections), field.frame.points(selections[1].units)
    rings, places = np.array(sketch.units)[selections[1].parent], np.stack([points.x, points.y], axis=1)
    assert ((rings.min(axis=1) < places) & (places < rings.max(axis=1))).all()
    assert len(sketch.blocks) > 10


def test_a_map_that_changes_between_the_count_and_the_draw(tmp_path):
    Map(patchy()).save(tmp_path / "map.tif")
    field = measured(tmp_path)
    Map(patchy(seed=1)).save(tmp_path / "map.tif")
    with pytest.raises(InputError, match=r"map.tif.*other values"):
        drawn(field)


def test_a_mosaic_of_strips_is_read_in_slabs_that_span_them(tmp_path):
    tiles = save_tiles(tmp_path, Map(patchy()), QUARTERS)
    assert opened(tmp_path, frame={"raster": tiles}).frame.layout.strip == 600
    save_tiles(tmp_path, Map(patchy()), QUARTERS, tiled=True)
    assert opened(tmp_path, frame={"raster": "all.vrt"}).frame.layout.strip == 0
