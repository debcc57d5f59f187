"""The quick way to the patches that a tessellation hits, against the production draw and Shapely."""

import numpy as np
import pytest
import shapely
from study.made_up import WOODS, box, save_layer, simulator, source, stage

from surveyspec.engine import draw
from surveyspec.study import trial as trials
from surveyspec.study.hits import Hits

BENT = [wood - shapely.affinity.translate(wood, 60, 60) for wood in WOODS]


@pytest.fixture(params=["square", "hexagon"])
def spec(folder, request):
    save_layer(folder / "bent.gpkg", BENT, timber=np.arange(len(BENT)) + 50.0)
    save_layer(folder / "region.gpkg", [box(0, 0, 60, 40) - box(30.5, 0, 60, 13)])
    stages = [
        stage("point", type="tessellation", cell={request.param: "3 ha"}),
        stage({"patch": "bent.gpkg"}, "wood", 2, n=20),
    ]
    estimates = {"extent": {"total": "wood"}, "volume": {"total": "timber"}}
    estimator = {"type": "horvitz-thompson", "normalise": False}
    sections = {"frame": {"region": "region.gpkg"}, "auxiliary": {}, "estimator": estimator}
    return source(folder, {"truth": {"timber": {"unit": "m3"}}}, stages=stages, estimates=estimates, **sections)


def trial_of(spec):
    with simulator(spec) as running:
        return running.ready(running.scenarios[0]).trial


def test_hits_are_the_production_points_that_lie_in_a_patch(spec):
    trial, replicates = trial_of(spec), np.arange(3, 8)
    (drawn,) = draw.draw_stages(trial.field, trial.designs, 1, replicates)
    point, patch = shapely.STRtree(BENT).query(shapely.points(drawn.units.x, drawn.units.y), "intersects")
    inside = drawn.units.area[point] > 0
    hits, found = Hits(trial.field, only=True).draw(1, replicates)
    assert inside.sum() > 100
    assert np.array_equal(hits.units.x, drawn.units.x[point[inside]])
    assert np.array_equal(found, patch[inside])


def test_leaving_out_the_misses_changes_no_figure(spec, monkeypatch):
    quick = trial_of(spec)
    monkeypatch.setattr(trials, "misses_matter", lambda field: True)
    full = trial_of(spec)
    assert quick.batch > full.batch
    few, every = (trials.run_batch(trial, range(30)).moments for trial in (quick, full))
    assert few.error == pytest.approx(every.error)
    assert few.variance == pytest.approx(every.variance)
    assert few.margin == pytest.approx(every.margin)
