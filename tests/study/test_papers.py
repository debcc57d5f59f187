"""The studies in specs/, with fewer samples or scenarios, reach their papers' conclusions."""

from dataclasses import replace
from pathlib import Path

import pytest
from study.made_up import loaded, table

from surveyspec.spec.validate import validate

SPECS = Path(__file__).parents[2] / "specs"


def shortened(name, replicates, *kept):
    """`kept` holds the entries to keep of each list of scenarios, or None for all."""
    spec = loaded(SPECS / f"{name}-study" / "survey.yaml")
    study = spec.document.data["study"]
    study["replicates"] = str(replicates)
    for entries, names in zip(study.get("grid") or [study["scenarios"]], kept, strict=True):
        for entry in entries.keys() - (names or entries.keys()):
            del entries[entry]
    return table(replace(spec, spec=validate(spec.document))).set_index(["scenario", "name"])


def test_corona_one_per_stratum_with_the_difference_estimator_wins_and_segments_beat_pixels():
    rows = shortened("corona", 2, ["p1", "p3"], None)
    assert rows.truth.round(2).unique().tolist() == [0.62, 0.57]
    sd = rows.exact_sd
    for population in ("p1", "p3"):
        for sizes in (("4x25", "10x10", "25x4"), ("16x25", "20x20", "25x16"), ("40x50", "50x40", "100x20")):
            strategies = {
                (design, name): [sd[f"{population}-{design}-{size}", name] for size in sizes]
                for design in ("srs", "opss")
                for name in ("ht", "difference")
            }
            assert min(strategies, key=lambda key: strategies[key][-1]) == ("opss", "difference")
            assert all(
                found[0] > found[-1] for (_, name), found in strategies.items() if name == "ht" or population == "p1"
            )


def test_patterson_registration_error_costs_points_more_than_plots_and_biases_neither():
    rows = shortened("patterson", 2000, None, None, ["exact", "50%"]).xs("forest", level="name")
    ratio = rows.variance_ratio
    assert 1.1 < ratio["compact-plot-50%"] < ratio["compact-point-50%"] < 2
    assert ratio["compact-plot-50%"] < ratio["fragmented-plot-50%"] < 2 < ratio["fragmented-point-50%"]
    assert (rows.relative_bias.abs() < 4 * rows.relative_bias_mce).all()
    assert rows.zero_variance["fragmented-point-exact"] > 0.03


def test_marcelli_counting_a_plantation_once_is_biased_and_counting_every_hit_is_not():
    rows = shortened("marcelli", 600, ["random"]).loc["random"]
    for name in ("volume", "volume_regression"):
        every, once = rows.loc[name], rows.loc[name.replace("volume", "volume_once")]
        assert abs(every.relative_bias) < 3 * every.relative_bias_mce
        assert -0.035 < once.relative_bias - every.relative_bias < -0.02
        assert every.coverage == pytest.approx(0.95, abs=0.025)
        assert once.coverage < every.coverage
    assert rows.sd["volume_regression"] < 0.9 * rows.sd["volume"]
