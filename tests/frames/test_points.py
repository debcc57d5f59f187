"""Frames of points: in a region, or on a map's pixels."""

import numpy as np
import pyproj
import pytest
import shapely
from frames.made_up import (
    DEGREES,
    LONLAT,
    METRES,
    UTM,
    Map,
    areas,
    as_file,
    by_code,
    drawn,
    hectares_for,
    labels,
    measured,
    opened,
    patchy,
    ragged,
    save_layer,
)
from rasterio.transform import Affine

from surveyspec.errors import InputError
from surveyspec.frames.census import Tally
from surveyspec.frames.frame import Points

REGION = {"raster": None, "region": "region.gpkg"}
ZONES = {"zone": {"vector": "zones.gpkg", "field": "name"}}
RANDOM = {"type": "simple-random", "n": 100}
BY_ZONE = {"type": "stratified", "by": "zone", "per_stratum": 50}
SPREAD = {
    "grid": {"type": "systematic", "spacing": "2 km"},
    "squares": {"type": "tessellation", "cell": {"square": "2 km"}},
    "hexagons": {"type": "tessellation", "cell": {"hexagon": "400 ha"}},
}
DESIGNS = {"random": RANDOM, "stratified": BY_ZONE} | SPREAD
GRIDS = {
    "metres": (METRES, UTM),
    "feet": (Affine(100, 0, 6_000_000, 0, -100, 2_100_000), "EPSG:2227"),
    "degrees": (Affine(0.0005, 0, 10, 0, -0.0003, 60), LONLAT),
    "antimeridian": (Affine(0.0003, 0, 179.85, 0, -0.0003, -16), LONLAT),
    "mercator": (Affine(60, 0, 1e6, 0, -60, 8e6), "EPSG:3857"),
}
WEST, EAST = shapely.box(-9, -9, 400, 709), shapely.box(400, -9, 1109, 709)


def region(folder, transform=METRES, crs=UTM):
    made = Map(patchy((0, 1, 2)), transform, crs).save(folder / "map.tif", nodata=0)
    save_layer(folder / "region.gpkg", [made.outline(ragged(), crs)], crs)
    save_layer(folder / "zones.gpkg", [made.outline(shape, crs) for shape in (WEST, EAST)], crs, name=["W", "E"])
    return made


def geodesic(made, shape):
    outline = shapely.orient_polygons(made.outline(shape, LONLAT))
    return abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(outline)[0]) / 10_000


def in_pixels(made, points):
    x, y = points.to(made.crs)
    return ~made.transform * (x % 360 if made.crs == LONLAT else x, y)


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("design", DESIGNS)
def test_points_in_a_region(tmp_path, grid, design):
    made = region(tmp_path, *GRIDS[grid])
    field = measured(tmp_path, DESIGNS[design], unit="point", frame=REGION, auxiliary=ZONES)
    size = field.frame.census.size
    assert size == pytest.approx(geodesic(made, ragged()), rel=1e-3 if grid in ("metres", "feet") else 1e-6)

    selections = drawn(field, 100)
    units, replicate = selections[0].units, selections[0].parent
    column, row = in_pixels(made, field.frame.points(units))
    inside = shapely.contains_xy(ragged(), column, row)
    assert (inside == (units.area > 0)).all()
    assert (labels(field.frame.values(units).classes("zone")) == np.where(column < 400, "W", "E"))[inside].all()
    north = np.bincount(replicate, hectares_for(field, selections) * (row < 250))
    expected = geodesic(made, ragged() & shapely.box(0, 0, 1100, 250))
    assert north.mean() == pytest.approx(expected, abs=4 * north.std() / 10)

    # Points that fell outside need not be listed.
    selections = drawn(field)
    listed = selections[0].units.area > 0
    points = Points(*field.frame.points(selections[0].units)[listed].to(LONLAT), LONLAT)
    found = hectares_for(field, field.frame.locate(as_file(points)).selections)
    assert len(found) == len(listed)
    assert found == pytest.approx(np.append(hectares_for(field, selections)[listed], np.zeros((~listed).sum())))


def test_strata_are_overlaid_exactly_and_keep_their_points_when_raised(tmp_path):
    region(tmp_path)
    few, many = (
        measured(tmp_path, BY_ZONE | {"per_stratum": n}, unit="point", frame=REGION, auxiliary=ZONES) for n in (5, 60)
    )
    expected = {"W": (ragged() & WEST).area * 0.09, "E": (ragged() & EAST).area * 0.09}
    assert areas(few.frame.census) == pytest.approx(expected)
    assert (drawn(many)[0].units.x.reshape(2, 60)[:, :5] == drawn(few)[0].units.x.reshape(2, 5)).all()


def test_strata_must_cover_the_region(tmp_path):
    made = region(tmp_path)
    save_layer(tmp_path / "west.gpkg", [made.outline(WEST)], name=["W"])
    zones = {"zone": {"vector": "west.gpkg", "field": "name"}}
    with pytest.raises(InputError, match=f"{(ragged() & EAST).area * 0.09:,.1f} ha of the region lie in no class"):
        measured(tmp_path, BY_ZONE, unit="point", frame=REGION, auxiliary=zones)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("grid", ["metres", "degrees"])
def test_a_rasters_totals_over_a_region(tmp_path, design, grid):
    made = region(tmp_path, *GRIDS[grid])
    auxiliary = ZONES | {"map": {"raster": "map.tif", "nodata": "none"}, "holed": {"raster": "map.tif"}}
    frame = opened(tmp_path, DESIGNS[design], unit="point", frame=REGION, auxiliary=auxiliary).frame
    census = frame.measure([Tally(by="map"), Tally(of="holed")])
    inside = made.within(ragged())
    expected = by_code(made.values[inside], made.hectares()[inside] * census.size / made.hectares()[inside].sum())
    assert census.totals["size by map"] == pytest.approx(expected, rel=1e-5)
    assert census.gaps == pytest.approx({"total of holed": expected["0"]}, rel=1e-5)


@pytest.mark.parametrize("design", SPREAD)
@pytest.mark.parametrize("grid", ["metres", "degrees", "antimeridian"])
@pytest.mark.parametrize("clipped", [False, True])
def test_points_on_a_map(tmp_path, design, grid, clipped):
    made = region(tmp_path, *GRIDS[grid])
    field = measured(tmp_path, SPREAD[design], unit="point", frame={"region": "region.gpkg"} if clipped else None)
    values = made.values * (made.within(ragged()) if clipped else 1)
    size = field.frame.census.size
    assert size == pytest.approx(made.hectares()[values > 0].sum(), rel=1e-3)
    selections = drawn(field, 60)
    units = selections[0].units
    column, row = np.floor(in_pixels(made, field.frame.points(units))).astype(int)
    expected = np.pad(values, 400)[row + 400, column + 400]
    assert ((expected > 0) == (units.area > 0)).all()
    assert (labels(field.frame.values(units).classes("map")) == expected.astype(str))[expected > 0].all()
    sizes = np.bincount(selections[0].parent, hectares_for(field, selections))
    assert sizes.mean() == pytest.approx(size, abs=4 * sizes.std() / 60**0.5)
    selections = drawn(field)
    points = field.frame.points(selections[0].units)[selections[0].units.area > 0]
    found = field.frame.locate(as_file(points)).selections
    assert sorted(found[0].units.id) == sorted(selections[0].units.id)
    assert field.frame.sketch(selections).blocks


def test_random_points_are_even_over_a_wide_region(tmp_path):
    made = region(tmp_path, DEGREES, LONLAT)
    field = measured(tmp_path, RANDOM | {"n": 20_000}, unit="point", frame=REGION)
    _, row = in_pixels(made, field.frame.points(drawn(field)[0].units))
    share = geodesic(made, ragged() & shapely.box(0, 0, 1100, 350)) / geodesic(made, ragged())
    assert (row < 350).mean() == pytest.approx(share, abs=0.012)


def test_a_cell_without_its_point_is_refused(tmp_path):
    region(tmp_path)
    field = measured(tmp_path, SPREAD["squares"], unit="point", frame=REGION)
    units = drawn(field)[0].units
    with pytest.raises(InputError, match="cells of the frame have no point"):
        field.frame.locate(as_file(field.frame.points(units)[units.area > 0][::2]))


@pytest.mark.parametrize(
    "boxes",
    [
        [(-180, -23, 180, 23)],
        [(-180, 60, 180, 90)],
        [(-80, -10, -50, 10), (10, -10, 40, 10), (95, -10, 150, 10)],
        [(30, 50, 180, 70), (-180, 60, -170, 70), (-140, 50, -60, 70)],
    ],
    ids=["tropics", "arctic", "three basins", "boreal"],
)
def test_a_region_that_goes_round_the_world(tmp_path, boxes):
    save_layer(tmp_path / "region.gpkg", [shapely.box(*box) for box in boxes], LONLAT)
    field = measured(tmp_path, RANDOM | {"n": 4000}, unit="point", frame=REGION)
    strips = [shapely.box(0, south, 1, north).segmentize(0.01) for _, south, _, north in boxes]
    sizes = [pyproj.Geod(ellps="WGS84").geometry_area_perimeter(strip)[0] / 10_000 for strip in strips]
    sizes = np.array([east - west for west, _, east, _ in boxes]) * sizes
    assert field.frame.census.size == pytest.approx(sizes.sum(), rel=1e-6)
    lon, lat = field.frame.points(drawn(field)[0].units).to(LONLAT)
    shares = [shapely.contains_xy(shapely.box(*box), lon, lat).mean() for box in boxes]
    assert (sum(shares), shares) == (pytest.approx(1), pytest.approx(sizes / sizes.sum(), abs=0.03))
