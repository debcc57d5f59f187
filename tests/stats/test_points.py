"""Points in squares and hexagons, held against the geometry of the cells and of a ragged region."""

import json

import numpy as np
import pytest
import shapely
from stats.surveys import UNBIASED, UTM, drawn, opened

from surveyspec.stats.designs.cells import Cells

CORNER = np.array([500_000, 400_000])
REGION = shapely.transform(
    shapely.Polygon([(0, 0), (930, 120), (560, 410), (880, 790), (70, 640)]) - shapely.box(200, 200, 330, 390),
    lambda points: points + CORNER,
)
FOREST = shapely.Point(CORNER + 420).buffer(260) & REGION
DESIGNS = {
    "squares": {"type": "tessellation", "cell": {"square": "4 ha"}},
    "hexagons": {"type": "tessellation", "cell": {"hexagon": "4 ha"}},
    "grid": {"type": "systematic", "spacing": "200 m"},
    "random": {"type": "simple-random", "n": 12},
}


@pytest.mark.parametrize("hexagons", [False, True])
def test_cells_tile_the_plane(hexagons):
    cells = Cells(2.5, hexagons, origin=(10, 70), metres=0.3048)
    row, column = np.mgrid[-3:4, -3:4].reshape(2, -1)
    shapes = shapely.polygons(cells.outline(row, column))
    assert shapely.area(shapes) * 0.3048**2 == pytest.approx(25_000)
    assert shapely.union_all(shapes).area == pytest.approx(shapely.area(shapes).sum())
    x, y = np.random.default_rng(0).uniform(-1000, 1000, (2, 2000))
    assert shapely.contains_xy(shapely.polygons(cells.outline(*cells.holding(x, y))), x, y).all()


@pytest.mark.parametrize("hexagons", [False, True])
def test_a_point_is_even_over_its_cell(hexagons):
    """An even grid of all random numbers puts in each piece of the cell a share equal to its area."""
    cells, zero = Cells(1.0, hexagons), np.zeros(1, dtype=np.int64)
    high, low = ((np.mgrid[:600, :600].reshape(2, -1) + 0.5) / 600 * 2**32).astype(np.uint64)
    x, y = np.array(cells.centre(zero, zero)) + cells.random_offset(high << np.uint64(32) | low)
    cell = shapely.Polygon(cells.outline(zero, zero)[0])
    assert shapely.contains_xy(cell, x, y).all()
    for angle in range(6):
        piece = shapely.Point(cell.centroid.x + 45 * np.cos(angle), cell.centroid.y + 45 * np.sin(angle)).buffer(30)
        assert shapely.contains_xy(piece, x, y).mean() == pytest.approx((piece & cell).area / cell.area, rel=0.003)


def points(folder, design, replicates):
    crs = {"type": "name", "properties": {"name": UTM}}
    feature = {"type": "Feature", "properties": {}, "geometry": REGION.__geo_interface__}
    (folder / "region.geojson").write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": [feature]}))
    field = opened(
        folder,
        frame={"region": "region.geojson"},
        stages=[{"unit": "point", "design": design}],
        response={"variables": {"forest": {"unit": "fraction"}, "land": {"unit": "fraction"}}},
        estimates={"forest": {"total": "forest", "estimator": UNBIASED}, "land": {"total": "land"}},
    )
    truth = {"forest": lambda at: shapely.contains_xy(FOREST, at.x, at.y) * 1.0, "land": lambda at: at.x * 0 + 1}
    return drawn(field, truth, replicates)


@pytest.mark.parametrize("name", DESIGNS)
def test_every_part_of_a_ragged_region_has_its_share_of_points(tmp_path, name):
    replicates = 4000
    batch = points(tmp_path, DESIGNS[name], replicates)
    units, weight = batch.units, batch.sample.weight
    assert ((weight > 0) == shapely.contains_xy(REGION, units.x, units.y)).all()
    left, bottom = (np.mgrid[0:930:133, 0:790:133].reshape(2, -1).T + CORNER).T
    pieces = shapely.intersection(shapely.box(left, bottom, left + 133, bottom + 133), REGION)
    pieces = pieces[shapely.area(pieces) > 0]
    found = np.array([shapely.contains_xy(piece, units.x, units.y).sum() for piece in pieces])
    expected = shapely.area(pieces) / 1e4 / weight.max() * replicates
    assert (np.abs(found - expected) < 4 * np.sqrt(expected)).all()

    forest = batch.figure("forest")
    assert abs(forest.value.mean() - FOREST.area / 1e4) < 4 * forest.value.std() / replicates**0.5
    assert batch.figure("land").value == pytest.approx(REGION.area / 1e4)


@pytest.mark.parametrize("name", ["squares", "hexagons"])
def test_a_tessellation_is_more_precise_than_its_variance_says(tmp_path, name):
    """Cells are independent, so the exact variance is that of a sum of coin tosses."""
    batch = points(tmp_path, DESIGNS[name], 4000)
    frame, forest = batch.field.frame, batch.figure("forest")
    shapes = shapely.polygons(frame.tessellation.cells.outline(*frame.cells()))
    share = shapely.area(shapely.intersection(shapes, FOREST)) / 40_000
    exact = 4**2 * (share * (1 - share)).sum()
    assert forest.value.var() == pytest.approx(exact, rel=0.08)
    assert (forest.se**2).mean() == pytest.approx(exact + 4**2 * len(share) * share.var(ddof=1), rel=0.02)
    inside = shapely.contains_xy(np.tile(shapes, 4000), batch.units.x, batch.units.y)
    assert inside.all()
