"""Sample sizes, against brute force and published figures."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize
from stats.enumeration import simple_random, together
from stats.surveys import opened, save_table

from surveyspec.engine.sizing import FirstStage
from surveyspec.errors import InputError
from surveyspec.stats.allocation import Goals, apportion, smallest_sample, smallest_total

Z = 1.959963984540054


def shared(share, total, lowest=0, highest=np.inf):
    count = len(share)
    bounds = (np.broadcast_to(np.array(bound, dtype=float), count) for bound in (lowest, highest))
    return apportion(np.zeros(count, dtype=np.int64), np.array(share, dtype=float), np.array([total]), *bounds)


@pytest.mark.parametrize("seed", range(5))
def test_each_further_unit_goes_where_websters_rule_puts_it(seed):
    random = np.random.default_rng(seed)
    share, highest = random.lognormal(0, 2, 6), random.integers(2, 25, 6)
    size = np.full(6, 2)
    while size.sum() < highest.sum():
        assert shared(share, size.sum(), 2, highest).tolist() == size.tolist()
        size[np.argmax(share / (size + 0.5) * (size < highest))] += 1
    assert shared(share, 1000, 2, highest).tolist() == highest.tolist()


def test_ties_go_in_order_within_each_parent():
    sizes = apportion(np.array([0, 0, 0, 1, 1]), np.ones(5), np.array([7, 5]), np.zeros(5), np.full(5, np.inf))
    assert sizes.tolist() == [3, 2, 2, 3, 2]


def problem(seed):
    random = np.random.default_rng(seed)
    count, goals = random.integers(2, 5), random.integers(1, 5)
    highest = random.integers(3, [0, 0, 400, 60, 22][count], count).astype(float)
    spread = random.lognormal(0, 2, (goals, count)) * (random.random((goals, count)) < 0.85)
    spread[:, 0] += 0.01
    population = highest if seed % 2 else np.full(count, np.inf)
    reachable = Goals(spread, population, np.zeros(goals)).variance(np.maximum(highest * random.uniform(0.2, 0.9), 2))
    return Goals(spread, population, reachable * random.uniform(1, 2, goals)), np.full(count, 2.0), highest


@pytest.mark.parametrize("seed", range(40))
def test_no_smaller_sample_meets_all_the_goals(seed):
    goals, lowest, highest = problem(seed)
    every = np.stack(np.meshgrid(*(np.arange(2, most + 1) for most in highest))).reshape(len(highest), -1)
    meets = (goals.spread @ (1 / every - 1 / goals.population[:, None]) <= goals.limit[:, None]).all(axis=0)
    size = smallest_sample(goals, lowest, highest, 10**6)
    assert goals.met(size)
    assert ((lowest <= size) & (size <= highest)).all()
    assert size.sum() == every[:, meets].sum(axis=0).min()


@pytest.mark.parametrize("seed", range(4))
def test_no_smaller_total_meets_the_goals_under_a_given_allocation(seed):
    goals, lowest, highest = problem(seed)
    totals = range(int(lowest.sum()), int(highest.sum()) + 1)
    first = next(total for total in totals if goals.met(shared(highest, total, lowest, highest)))
    assert smallest_total(goals, highest, lowest, highest, totals[-1]).sum() == first


@pytest.mark.parametrize("strata", [8, 40])
def test_a_large_problem_comes_close_to_the_bound_for_fractional_units(strata):
    random = np.random.default_rng(strata)
    share, expected = random.dirichlet(np.full(strata, 0.5)), 10 ** random.uniform(-3, -0.1, (5, strata))
    goals = Goals(share**2 * expected * (1 - expected), np.full(strata, np.inf), (expected @ share / 50) ** 2)
    load = goals.spread / goals.limit[:, None]

    def dual(logarithms):
        """For any multipliers, no sample is smaller than this."""
        size = np.maximum(np.sqrt(np.exp(logarithms) @ load), 2)
        return size.sum() + np.exp(logarithms) @ (load @ (1 / size) - 1)

    bound = -minimize(lambda logarithms: -dual(logarithms), np.full(5, 7.0)).fun
    size = smallest_sample(goals, np.full(strata, 2.0), goals.population, 10**6)
    assert goals.met(size)
    assert bound <= size.sum() < bound + 2


def sizes(folder, design, strata, unit="px"):
    auxiliary = {"map": {"sizes": {name: f"{size} {unit}" for name, size in strata.items()}}}
    stages = [{"unit": "pixel", "design": {"type": "stratified", "by": "map"} | design}]
    frame = {"frame": {"pixel": "30 m"}} if unit == "px" else {}
    return list(FirstStage(opened(folder, auxiliary=auxiliary, stages=stages, **frame)).sizes().values())


OLOFSSON = {"deforestation": 200_000, "gain": 150_000, "forest": 3_200_000, "other": 6_450_000}


def test_the_sample_size_of_olofsson_2014(tmp_path):
    """Their equation 13 gives 641 for a standard error of 0.01 in overall accuracy."""
    expected = dict(zip(OLOFSSON, ["70%", "60%", "90%", "95%"], strict=True))
    design = {"targets": [{"accuracy": "overall", "se": "1 pp", "expected": expected}]}
    assert sum(sizes(tmp_path, design, OLOFSSON)) == 641


def test_allocation_rules(tmp_path):
    strata = {"a": 6000, "b": 3000, "c": 990, "d": 10}
    assert sizes(tmp_path, {"n": 1000, "minimum": 1}, strata) == [600, 300, 99, 1]
    assert sizes(tmp_path, {"n": 100, "allocation": "equal"}, strata) == [30, 30, 30, 10]
    assert sizes(tmp_path, {"n": 130, "minimum": 30}, strata) == [60, 30, 30, 10]
    assert sizes(tmp_path, {"fraction": "1%"}, strata) == [59, 29, 10, 2]
    neyman = {"n": 102, "allocation": "neyman", "sd": {"a": 1, "b": 6, "c": 0, "d": 1e6}}
    assert sizes(tmp_path, neyman, strata) == [23, 67, 2, 10]
    with pytest.raises(InputError, match="Raise `n` to 100"):
        sizes(tmp_path, {"n": 99, "minimum": 30}, strata)


def test_several_margins_in_different_units(tmp_path):
    strata, share = {"a": 9000, "b": 900, "c": 100}, np.array([0.9, 0.09, 0.01])
    loss, gain = np.array([0.01, 0.2, 0.8]), np.array([0.3, 0.02, 0.1])
    targets = [
        {"class": "loss", "margin": "60%", "confidence": "90%", "expected": dict(zip(strata, loss, strict=True))},
        {"class": "gain", "margin": "900 ha", "expected": dict(zip(strata, gain, strict=True))},
    ]
    every = np.array(list(itertools.product(range(5, 140), range(5, 60), range(5, 15))))
    meets = 1.6448536269514722 * np.sqrt(1 / every @ (share**2 * loss * (1 - loss))) <= 0.6 * share @ loss
    meets &= Z * np.sqrt(1 / every @ (share**2 * gain * (1 - gain))) <= 0.09
    found = sizes(tmp_path, {"targets": targets, "minimum": 5}, strata, "ha")
    assert found in every[meets].tolist()
    assert sum(found) == every[meets].sum(axis=1).min()


def test_the_precision_to_expect_is_that_of_every_sample(tmp_path):
    forest = np.array([1, 0, 0, 0, 0, 1, 1, 1, 0])
    save_table(tmp_path / "plots.csv", id=range(9), zone=list("aaaaabbbb"))
    target = {"class": "forest", "se": "15 pp", "expected": {"a": "20%", "b": "75%"}}
    stages = [{"unit": "row", "design": {"type": "stratified", "by": "zone", "targets": [target]}}]
    first = FirstStage(opened(tmp_path, frame={"table": "plots.csv"}, auxiliary={"zone": {}}, stages=stages))
    size = first.sizes()
    samples = together([simple_random(range(5), size["a"]), simple_random(range(5, 9), size["b"])])
    weight = np.repeat([5 / size["a"], 4 / size["b"]], [5, 4]) / 9
    exact = np.std([(weight * forest)[list(sample)].sum() for sample in samples])
    assert first.outlook(size)[0].se == pytest.approx(exact)
    assert exact <= 0.15


def test_a_target_out_of_reach_is_refused(tmp_path):
    with pytest.raises(InputError, match="No sample of up to"):
        sizes(tmp_path, {"targets": [{"class": "loss", "margin": "0.001%", "expected": "1%"}]}, OLOFSSON, "ha")
