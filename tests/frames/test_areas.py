"""Pixel counts and ground areas, of whole maps and of regions."""

from pathlib import Path

import numpy as np
import pytest
import shapely
from frames.made_up import (
    DEGREES,
    LONLAT,
    METRES,
    UTM,
    Map,
    areas,
    by_code,
    counts,
    drawn,
    measured,
    opened,
    patchy,
    ragged,
    save_layer,
)
from rasterio.transform import Affine

from surveyspec.errors import InputError

CONGO = Path(__file__).parents[3] / "shared/files/congo-change.tif"
REGION = {"region": "region.gpkg"}
PACIFIC = Affine(0.002, 0, 179, 0, -0.002, -16)


@pytest.mark.parametrize(
    ("transform", "crs", "hectares"),
    [
        (METRES, UTM, 0.09),
        (METRES * Affine.rotation(30), UTM, 0.09),
        (Affine(20, 0, 500_000, 0, 45, 400_000), UTM, 0.09),
        (Affine(100, 0, 6_000_000, 0, -100, 2_100_000), "EPSG:2227", (100 * 1200 / 3937) ** 2 / 10_000),
    ],
    ids=["metres", "rotated", "south up", "feet"],
)
def test_a_true_projection_gives_every_pixel_its_nominal_area(tmp_path, transform, crs, hectares):
    values = Map(patchy(), transform, crs).save(tmp_path / "map.tif").values
    census = opened(tmp_path).measure()
    assert counts(census) == by_code(values)
    assert areas(census) == pytest.approx(by_code(values, np.full(values.shape, hectares)), rel=1e-12)
    assert (census.units, census.size) == (values.size, pytest.approx(values.size * hectares))


@pytest.mark.parametrize(
    ("transform", "crs"),
    [
        (DEGREES, LONLAT),
        (DEGREES * Affine.rotation(20), LONLAT),
        (PACIFIC, LONLAT),
        (Affine(1000, 0, 1e6, 0, -1000, 8e6), "EPSG:3857"),
        (Affine(1000, 0, 1e6, 0, -1000, 8e6) * Affine.rotation(20), "EPSG:3857"),
        (Affine(1000, 0, 19.5e6, 0, -1000, -2e6), "EPSG:3857"),
        (Affine(1000, 0, 900_000, 0, -1000, 2e6), UTM),
        (Affine(1000, 0, -550_000, 0, -1000, 350_000), "EPSG:3031"),
    ],
    ids=["degrees", "rotated degrees", "antimeridian", "mercator", "rotated", "mercator past 180", "off zone", "pole"],
)
def test_other_pixels_are_measured_on_the_ground(tmp_path, transform, crs):
    made = Map(patchy(), transform, crs).save(tmp_path / "map.tif")
    field = measured(tmp_path)
    assert counts(field.frame.census) == by_code(made.values)
    assert areas(field.frame.census) == pytest.approx(by_code(made.values, made.hectares()), rel=1e-6)
    units = drawn(field)[0].units
    assert units.area == pytest.approx(made.hectares().flat[units.id], rel=1e-5)


@pytest.mark.skipif(not CONGO.exists(), reason="the real map is not here")
def test_the_congo_map(tmp_path):
    known = {2: 2508.5, 4: 8112, 11: 458093.8, 12: 17507.6, 13: 540028.9, 31: 3965, 32: 1337.1, 33: 854.2, 34: 3753.9}
    census = opened(tmp_path, frame={"raster": str(CONGO)}).measure()
    assert areas(census) == pytest.approx({str(code): area for code, area in known.items()}, abs=0.051)


@pytest.mark.parametrize(
    ("transform", "crs", "region_crs"),
    [
        (METRES, UTM, UTM),
        (METRES, UTM, LONLAT),
        (METRES * Affine.rotation(30), UTM, "EPSG:3857"),
        (Affine(0.001, 0, -75.5, 0, -0.001, 4), LONLAT, UTM),
        (PACIFIC, LONLAT, "EPSG:32760"),
        (PACIFIC, LONLAT, LONLAT),
    ],
)
def test_a_region_keeps_the_pixels_whose_centres_it_holds(tmp_path, transform, crs, region_crs):
    made = Map(patchy(), transform, crs).save(tmp_path / "map.tif")
    save_layer(tmp_path / "region.gpkg", [made.outline(ragged(), region_crs)], region_crs)
    field, inside = measured(tmp_path, frame=REGION), made.within(ragged())
    assert counts(field.frame.census) == by_code(made.values[inside])
    assert field.frame.census.unmapped == 0
    assert inside.flat[drawn(field)[0].units.id].all()


def test_a_region_cut_at_the_antimeridian(tmp_path):
    made = Map(patchy(), PACIFIC, LONLAT).save(tmp_path / "map.tif")
    halves = [shapely.box(179.2, -17, 180, -16.2), shapely.box(-180, -17, -179.5, -16.2)]
    save_layer(tmp_path / "region.gpkg", halves, LONLAT)
    assert counts(opened(tmp_path, frame=REGION).measure()) == by_code(made.values[100:500, 100:750])


def test_a_region_that_reaches_both_ends_of_a_world_map(tmp_path):
    made = Map(patchy(shape=(300, 1440)), Affine(0.25, 0, -180, 0, -0.25, 30), LONLAT).save(tmp_path / "map.tif")
    save_layer(tmp_path / "region.gpkg", [shapely.box(170, -20, 185, 0)], LONLAT)
    census = opened(tmp_path, frame=REGION).measure()
    assert counts(census) == by_code(made.values[120:200, np.r_[:20, 1400:1440]])
    assert census.unmapped == 0


def test_an_edge_that_jumps_the_antimeridian_is_not_taken_round_the_world(tmp_path):
    Map(patchy(), PACIFIC, LONLAT).save(tmp_path / "map.tif")
    save_layer(tmp_path / "region.gpkg", [shapely.box(179.5, -17, -179.5, -16.2)], LONLAT)
    with pytest.raises(InputError, match=r"region.gpkg.*180"):
        opened(tmp_path, frame=REGION).measure()


def test_neighbouring_regions_share_out_the_pixels_on_their_border(tmp_path):
    made, units = Map(patchy()).save(tmp_path / "map.tif"), []
    one = shapely.Polygon([(0, 0), (100.5, 0), (100.5, 50.5), (650.5, 600.5), (900.5, 600.5), (900.5, 700), (0, 700)])
    for number, shape in enumerate([one, shapely.box(0, 0, 1100, 700) - one]):
        save_layer(tmp_path / f"{number}.gpkg", [made.outline(shape)])
        units.append(opened(tmp_path, frame={"region": f"{number}.gpkg"}).measure().units)
    assert sum(units) == made.values.size


def test_the_part_of_a_region_without_data_is_reported(tmp_path):
    values = patchy()
    values[:, :100] = 0
    made = Map(values).save(tmp_path / "map.tif", nodata=0)
    save_layer(tmp_path / "region.gpkg", [made.outline(shapely.box(-200, 100, 800, 600))])
    census = opened(tmp_path, frame=REGION).measure()
    assert (census.units, census.unmapped) == (700 * 500, pytest.approx(0.3))


@pytest.mark.parametrize(
    ("shape", "crs", "message"),
    [
        (shapely.box(0, 0, 1000, 1000), UTM, "does not overlap"),
        (shapely.box(3.4, -75, 3.6, -74.8), LONLAT, "longitude comes before latitude"),
        (shapely.Polygon([(500e3, 390e3), (510e3, 399e3), (510e3, 390e3), (500e3, 399e3)]), UTM, "self-intersection"),
        (shapely.box(500_001, 399_990, 500_005, 399_995), UTM, "No pixel"),
    ],
)
def test_regions_that_are_refused(tmp_path, shape, crs, message):
    Map(patchy()).save(tmp_path / "map.tif")
    save_layer(tmp_path / "region.gpkg", [shape], crs)
    with pytest.raises(InputError, match=message):
        opened(tmp_path, frame=REGION).measure()


def test_a_map_without_a_system_needs_one_stated(tmp_path):
    Map(patchy(), crs=None).save(tmp_path / "map.tif")
    with pytest.raises(InputError, match=r"map.tif.*coordinate system"):
        opened(tmp_path)
    with pytest.raises(InputError, match="cannot be degrees"):
        opened(tmp_path, frame={"crs": LONLAT})
    assert opened(tmp_path, frame={"crs": UTM}).measure().size == pytest.approx(700 * 1100 * 0.09)


def test_a_file_cut_short_is_named(tmp_path):
    Map(patchy()).save(path := tmp_path / "map.tif", tiled=True, compress="deflate")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=r"map.tif.*cannot be read"):
        opened(tmp_path).measure()


@pytest.mark.parametrize(
    ("crs", "far"),
    [(UTM, (100, -5, 110, 5)), (UTM, (10, -5, 20, 5)), ("EPSG:3035", (-175, -57, -165, -47))],
    ids=["torn", "off the edge", "inside out"],
)
def test_a_polygon_that_the_maps_projection_cannot_hold_is_not_laid_over_it(tmp_path, crs, far):
    made = Map(patchy(), crs=crs).save(tmp_path / "map.tif")
    save_layer(tmp_path / "region.gpkg", [made.outline(ragged(), LONLAT), shapely.box(*far)], LONLAT)
    with pytest.raises(InputError, match=r"(?s)region.gpkg.*no place.*Clip"):
        opened(tmp_path, frame=REGION)


def test_degrees_that_claim_to_be_metres(tmp_path):
    Map(patchy(), DEGREES, UTM).save(tmp_path / "map.tif")
    with pytest.raises(InputError, match=r"map.tif.*look like degrees"):
        opened(tmp_path)
