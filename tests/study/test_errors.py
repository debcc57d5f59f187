"""Injected errors, against what they must do to an estimate on average."""

from collections import Counter

import numpy as np
import pytest
from rasterio.transform import Affine
from study.made_up import FOREST, GRID, MAP, SEGMENT, TRUTH, TRUTHS, one, save_raster, stage, studied

from surveyspec.study.errors import Shifts

MEAN = {"it": {"mean": "forest"}}


def test_each_distance_s_chance_is_shared_by_its_ring():
    shifts = Shifts.of({"2 px": 0.16, "1 px": 0.4}).draw((np.arange(1000) + 0.5) / 1000)
    expected = {(r, c): [440, 50, 10][max(abs(r), abs(c))] for r in range(-2, 3) for c in range(-2, 3)}
    assert Counter(map(tuple, shifts.tolist())) == expected


def wide_truth(folder, values):
    """It reaches one pixel past the map."""
    save_raster(folder / "forest.tif", values.astype("uint8"), GRID * Affine.translation(-1, -1))


def test_the_truth_moves_and_the_map_does_not(folder):
    """With a perfect map, the difference estimator's whole variance is the registration error's."""
    truth = np.pad(MAP == 1, 1, mode="wrap")
    wide_truth(folder, truth)
    ring = [truth[r : r + 40, c : c + 60] for r in range(3) for c in range(3) if (r, c) != (1, 1)]
    variance = 0.3 * np.mean([moved != (MAP == 1) for moved in ring]) / 100
    auxiliary = {"map": {"raster": "map.tif"}, "mapped": {"formula": "map == 1"}}
    scenarios = {"exact": None, "moved": {"study": {"errors": {"registration": {"1 px": "30%"}}}}}
    estimator = {"type": "difference", "proxy": {"forest": "mapped"}}
    rows = studied(
        folder,
        {"scenarios": scenarios},
        auxiliary=auxiliary,
        stages=[stage(n=100)],
        estimator=estimator,
        estimates=MEAN,
    )
    exact, moved = one(rows, scenario="exact"), one(rows, scenario="moved")
    assert (exact.sd, exact.zero_variance, exact.coverage) == (0, 1, 1)
    assert moved.truth == exact.truth == pytest.approx((MAP == 1).mean())
    assert abs(moved.sd - variance**0.5) < 4 * moved.sd_mce
    assert abs(moved.relative_bias) < 4 * moved.relative_bias_mce
    assert np.isnan(moved.exact_sd)


@pytest.mark.parametrize("below", [[stage(n=4)], []], ids=["subplots", "whole plots"])
def test_a_plot_s_pixels_share_one_shift(folder, below):
    """On a chessboard, a block of 2 x 2 is half black wherever it is moved, but only if it moves as one."""
    wide_truth(folder, np.add(*np.indices((42, 62))) % 2)
    study = {"replicates": 200, "errors": {"registration": {"1 px": "50%"}}}
    row = one(studied(folder, study, stages=[stage({"pixels": "2 x 2"}, n=20), *below], estimates=MEAN))
    assert (row["mean"], row.sd) == pytest.approx((0.5, 0))


def test_a_shift_reads_the_truth_beyond_the_frame(folder):
    wide_truth(folder, np.pad(np.zeros((40, 60)), 1, constant_values=1))
    row = one(studied(folder, {"errors": {"registration": {"1 px": "100%"}}}, stages=[stage(n=100)], estimates=MEAN))
    off_the_map = (3 * 2 * (38 + 58) + 5 * 4) / 8 / 2400
    assert row.truth == 0
    assert row["mean"] == pytest.approx(off_the_map, rel=0.05)


def test_where_the_truth_ends_a_unit_is_read_in_its_place(folder):
    save_raster(folder / "forest.tif", np.ones_like(FOREST))
    row = one(studied(folder, {"replicates": 50, "errors": {"registration": {"2 px": "100%"}}}, estimates=MEAN))
    assert (row["mean"], row.failed) == (pytest.approx(1), 0)


@pytest.mark.parametrize(
    "stages",
    [
        [stage(n=100)],
        [stage(SEGMENT, n=20)],
        [stage("point", n=100)],
        [stage(n=300), stage("pixel", "visit", 2, n=100)],
    ],
    ids=["pixels", "whole blocks", "points", "two phases"],
)
def test_an_interpreter_s_confusion_moves_area_between_classes(folder, stages):
    confusion = {"loss": {"forest": "30%", "open": "10%"}, "open": {"loss": "5%"}}
    rows = studied(folder, {"errors": {"interpreter": {"reference": confusion}}}, stages=stages)
    forest, other, loss = ((code == TRUTH).sum() for code in (1, 2, 3))
    expected = {"forest": (forest, forest + 0.3 * loss), "loss": (loss, 0.6 * loss + 0.05 * other)}
    for label, (truth, mean) in expected.items():
        row = one(rows, measure="area", class_=label)
        assert row.truth == pytest.approx(truth)
        assert abs(row["mean"] - mean) < 4 * row.sd / row.replicates**0.5


def test_an_interpreter_errs_afresh_in_each_sample(folder):
    """In a census, all the spread is the interpreter's."""
    study = {"replicates": 400, "truth": TRUTHS, "errors": {"interpreter": {"forest": {1: {0: "20%"}}}}}
    row = one(studied(folder, study, stages=[stage(n=2400)], estimates={"it": {"total": "forest"}}))
    assert abs(row.sd - (FOREST.sum() * 0.2 * 0.8) ** 0.5) < 4 * row.sd_mce
    assert row.coverage == 0
