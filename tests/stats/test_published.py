"""Published figures, from a spec and a table to the estimates."""

import numpy as np
import pytest
from stats.surveys import estimates, save_table

from surveyspec.spec.factors import built_in_deductions

CLASSES = ["deforestation", "gain", "forest", "non-forest"]
# Table 8 of Olofsson et al. (2014): map classes in rows, reference classes in columns.
COUNTS = np.array([[66, 0, 5, 4], [0, 55, 8, 12], [1, 0, 153, 11], [2, 1, 9, 313]])
PIXELS = np.array([200_000, 150_000, 3_200_000, 6_450_000])


def olofsson(folder, wanted, **sections):
    mapped, reference = np.array(CLASSES)[np.repeat(np.indices((4, 4)).reshape(2, -1), COUNTS.ravel(), axis=1)]
    save_table(folder / "sample.csv", map=mapped, reference=reference)
    return estimates(
        folder,
        frame={"pixel": "30 m"},
        auxiliary={"map": {"sizes": {name: f"{count} px" for name, count in zip(CLASSES, PIXELS, strict=True)}}},
        stages=[{"unit": "pixel", "design": {"type": "stratified", "by": "map", "finite_population": False}}],
        sample="sample.csv",
        response={"variables": {"reference": {"classes": CLASSES}}},
        estimates={"cover": {"area": "reference"}} | wanted,
        **sections,
    )


def test_olofsson_2014(tmp_path):
    rows = olofsson(tmp_path, {"map": {"accuracy": "map", "against": "reference"}})
    loss = rows["cover/area/deforestation"]
    assert (round(loss.estimate), round(1.96 * loss.se)) == (21_158, 6_158)
    assert [round(rows[f"map/users_accuracy/{name}"].estimate, 2) for name in CLASSES] == [0.88, 0.73, 0.93, 0.96]
    assert [round(rows[f"map/producers_accuracy/{name}"].estimate, 2) for name in CLASSES] == [0.75, 0.85, 0.93, 0.96]


def test_marcelli_2020(tmp_path):
    save_table(tmp_path / "hits.csv", id=range(1736), poplar=1)
    extent = estimates(
        tmp_path,
        stages=[{"unit": "point", "design": {"type": "tessellation", "cell": {"square": "500 m"}, "cells": 390_643}}],
        sample="hits.csv",
        response={"variables": {"poplar": {"unit": "fraction"}}},
        estimates={"extent": {"total": "poplar"}},
    )["extent/total"]
    assert (extent.estimate, round(extent.se, 2), extent.unit) == (43_400, 1_039.32, "ha")


def test_the_trees_deduction():
    assert built_in_deductions()["art-trees"].share(0.416910020586059) == pytest.approx(0.132908148824794, rel=1e-12)


def area_covariance():
    share, count = COUNTS / COUNTS.sum(axis=1, keepdims=True), COUNTS.sum(axis=1)
    parts = [(np.diag(p) - np.outer(p, p)) / (n - 1) for p, n in zip(share, count, strict=True)]
    return PIXELS * 0.09 @ share, np.tensordot((PIXELS * 0.09) ** 2, parts, 1)


FACTORS = {
    "high": {"value": 410, "se": 90, "unit": "tCO2e/ha", "distribution": "lognormal"},
    "low": {"value": 95, "se": 21, "unit": "tCO2e/ha"},
}
EMISSIONS = 'high * cover["deforestation"] - low * cover["gain"]'


def test_formulas_keep_the_covariances_of_classes_and_factors(tmp_path):
    stock = 'high * cover["forest"] + low * cover["gain"] + low * cover["non-forest"]'
    whole = " + ".join(f'cover["{name}"]' for name in CLASSES)
    wanted = {"stock": {"formula": stock}, "drawn": {"formula": whole, "propagation": "monte-carlo"}}
    rows = olofsson(tmp_path, wanted | {"whole": {"formula": whole}}, factors=FACTORS)
    area, covariance = area_covariance()
    slope = np.array([0, 95, 410, 95])
    variance = slope @ covariance @ slope + (90 * area[2]) ** 2 + (21 * (area[1] + area[3])) ** 2
    assert rows["stock/derived"][4:6] == pytest.approx((slope @ area, variance**0.5))
    assert rows["whole/derived"][4:6] == pytest.approx((900_000, 0), abs=1e-6)
    assert rows["drawn/derived"][4:6] == pytest.approx((900_000, 0), abs=1e-3)


def test_monte_carlo_and_deductions_against_draws_of_numpy(tmp_path):
    wanted = {"first": {"formula": EMISSIONS}, "drawn": {"formula": EMISSIONS, "propagation": "monte-carlo"}}
    wanted |= {rule.replace("-", "_"): {"deduct": "first", "rule": rule} for rule in ("fcpf", "art-trees", "verra")}
    rows = olofsson(tmp_path, wanted | {"up": wanted["verra"] | {"direction": "up"}}, factors=FACTORS)

    random, sigma = np.random.default_rng(0), np.log1p((90 / 410) ** 2) ** 0.5
    loss, gain = random.multivariate_normal(*area_covariance(), 10**6, tol=1).T[:2]
    draws = random.lognormal(np.log(410) - sigma**2 / 2, sigma, 10**6) * loss - random.normal(95, 21, 10**6) * gain
    first = rows["first/derived"]
    assert rows["drawn/derived"][4:8] == pytest.approx(
        (first.estimate, draws.std(), *np.quantile(draws, [0.025, 0.975])), rel=0.012
    )
    half = np.ptp(np.quantile(draws, [0.05, 0.95])) / 2
    assert 0.3 < half / np.median(draws) < 0.6
    assert rows["fcpf/derived"].estimate == pytest.approx(0.92 * first.estimate)
    assert first.estimate - rows["art_trees/derived"].estimate == pytest.approx(0.524417 * half / 1.645006, rel=0.01)
    verra = 1.6448536 * first.se * 0.4307 / 1.6449
    assert (rows["verra/derived"].estimate, rows["up/derived"].estimate) == pytest.approx(
        (first.estimate - verra, first.estimate + verra)
    )
