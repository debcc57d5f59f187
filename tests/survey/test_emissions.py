import numpy as np
import pytest
from survey.test_explain import analysis

FACTOR = {"value": 400, "se": 40, "unit": "tCO2e/ha", "source": "Made up"}
EMITTED = 'carbon * cover["loss"]'


@pytest.fixture
def with_estimates(project):
    project.labelled()

    def make(factor=FACTOR, **estimates):
        found = analysis(
            project.change(factors={"carbon": factor}, estimates={"cover": {"area": "reference"}} | estimates)
        )
        return found, {row.name: row for row in found.estimates}

    return make


def test_each_source_has_its_share_of_the_variance(project, with_estimates):
    loss = project.row(label="loss")
    found, rows = with_estimates(emitted={"formula": EMITTED})
    parts = np.array([400 * loss.se, 40 * loss.estimate]) ** 2
    assert (rows["emitted"].se, rows["emitted"].unit) == (pytest.approx(parts.sum() ** 0.5), "tCO2e")
    shares = {source.name: source.share for source in found.propagations[0].sources}
    assert shares == pytest.approx(dict(zip(["sample", "carbon"], parts / parts.sum(), strict=True)))


def test_monte_carlo_gives_the_exact_variance_of_a_product(project, with_estimates):
    loss = project.row(label="loss")
    _, rows = with_estimates(emitted={"formula": EMITTED, "propagation": "monte-carlo"})
    exact = ((400 * loss.se) ** 2 + (40 * loss.estimate) ** 2 + (40 * loss.se) ** 2) ** 0.5
    assert (rows["emitted"].estimate, rows["emitted"].se) == (
        pytest.approx(400 * loss.estimate),
        pytest.approx(exact, rel=0.01),
    )


def test_monte_carlo_keeps_covariances_and_draws_a_factor_once(with_estimates):
    """The classes add up to the frame, so only the factor's error is left."""
    whole = " + ".join(f'carbon * cover["{name}"]' for name in ("forest", "open", "loss"))
    _, rows = with_estimates(stock={"formula": whole, "propagation": "monte-carlo"})
    assert rows["stock"].se == pytest.approx(40 * 432, rel=0.01)


def test_draws_that_leave_a_formula_undefined_are_refused(project, with_estimates):
    estimates = {"odd": {"formula": "sqrt(carbon)", "propagation": "monte-carlo"}}
    assert (
        "Monte Carlo draws" in project.change(factors={"carbon": FACTOR | {"se": 400}}, estimates=estimates).refusal()
    )


def test_a_divisor_that_passes_zero_is_refused(project, with_estimates):
    estimates = {"odd": {"formula": "100 / carbon", "propagation": "monte-carlo"}}
    assert "passes zero" in project.change(factors={"carbon": FACTOR | {"se": 150}}, estimates=estimates).refusal()


def test_a_lognormal_must_fit_the_interval_that_is_stated(project, with_estimates):
    factor = {"value": 300, "interval": [120, 400], "distribution": "lognormal"}
    assert "runs from 157 to 522" in project.change(factors={"carbon": factor}).refusal()
    _, rows = with_estimates(factor | {"interval": [160, 520]}, own={"formula": "carbon", "propagation": "monte-carlo"})
    assert (rows["own"].lower, rows["own"].upper) == pytest.approx((160, 520), rel=0.02)


@pytest.mark.parametrize(
    ("rule", "share"),
    [
        ("fcpf", lambda u: 0.04),
        ("art-trees", lambda u: 0.524417 * u / 1.645006),
        ("verra", lambda u: u * 0.4307 / 1.6449),
    ],
)
def test_a_deduction_follows_its_rule_at_ninety_per_cent(with_estimates, rule, share):
    found, rows = with_estimates(emitted={"formula": EMITTED}, credited={"deduct": "emitted", "rule": rule})
    (deduction,), before = found.deductions, rows["emitted"]
    assert deduction.uncertainty == pytest.approx(1.6449 * before.se / before.estimate, rel=0.02)
    assert rows["credited"].estimate == pytest.approx(before.estimate * (1 - share(deduction.uncertainty)))


def test_a_rule_can_be_overridden_and_turned_upwards(project, with_estimates):
    project.change(deductions={"verra": {"title": "Ours", "bands": [{"deduct": "10%"}]}})
    _, rows = with_estimates(
        emitted={"formula": EMITTED}, owed={"deduct": "emitted", "rule": "verra", "direction": "up"}
    )
    assert rows["owed"].estimate == pytest.approx(1.1 * rows["emitted"].estimate)


def test_no_variation_is_not_taken_for_certainty(project, with_estimates):
    project.write(project.read().assign(reference=lambda sample: sample.stratum))
    estimates = {
        "cover": {"area": "reference"},
        "loss": {"formula": 'cover["loss"]'},
        "net": {"deduct": "loss", "rule": "verra"},
    }
    assert "unknown, not zero" in project.change(estimates=estimates).refusal()
