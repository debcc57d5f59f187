"""How many units to draw, and where."""

from dataclasses import dataclass

import numpy as np

from surveyspec.stats.arrays import Floats, Ints, divide, sums

_WINDOW = 8  # how far from the continuous optimum whole numbers are tried


def apportion(parent: Ints, share: Floats, total: Ints, lowest: Floats, highest: Floats) -> Ints:
    """Each parent's `total` split among its strata in proportion to `share`, within bounds.

    Webster's rounding, under which a larger total never takes a unit from a stratum.
    """
    count = len(total)
    share = np.maximum(divide(share, sums(parent, share, count)[parent]), 1e-12)

    def sizes(exponent: Floats) -> Floats:
        return np.clip(np.floor(np.exp2(exponent)[parent] * share + 0.5), lowest, highest)

    low, high = np.full(count, -4.0), np.full(count, 68.0)
    for _ in range(46):
        middle = (low + high) / 2
        fits = sums(parent, sizes(middle), count) <= total
        low, high = np.where(fits, middle, low), np.where(fits, high, middle)
    size = sizes(low)
    # Strata that tie for the last units take them in order.
    tied = sizes(high) > size
    place = np.cumsum(tied)
    place -= (place - tied)[np.searchsorted(parent, parent)]
    return (size + (tied & (place <= (total - sums(parent, size, count))[parent]))).astype(np.int64)


@dataclass(frozen=True)
class Goals:
    """Variances that a stratified sample must not exceed."""

    spread: Floats  # goals by strata: W² S²
    population: Floats  # units in each stratum; infinite where no correction applies
    limit: Floats

    def variance(self, size: Floats | Ints) -> Floats:
        return self.spread @ np.maximum(1 / size - 1 / self.population, 0.0)

    def met(self, size: Floats | Ints) -> bool:
        return bool((self.variance(size) <= self.limit * (1 + 1e-12)).all())


def smallest_total(goals: Goals, share: Floats, lowest: Floats, highest: Floats, most: int) -> Ints | None:
    """The smallest sample that meets the goals when allocated in proportion to `share`; None if `most` do not."""

    def sizes(total: int) -> Ints:
        return apportion(np.zeros(len(share), dtype=np.int64), share, np.array([total]), lowest, highest)

    if not goals.met(sizes(most)):
        return None
    low, high = int(lowest.sum()) - 1, most
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if goals.met(sizes(middle)) else (middle, high)
    return sizes(high)


def smallest_sample(goals: Goals, lowest: Floats, highest: Floats, most: int) -> Ints | None:
    """The smallest sample that meets all the goals, under any allocation; None if it would pass `most` units."""
    room = goals.limit + goals.spread @ (1 / goals.population)
    load = goals.spread / room[:, None]  # the goals are now: load @ (1 / size) <= 1
    highest = np.minimum(highest, most)
    if not goals.met(highest):
        return None
    # Chromy's iteration on the multipliers of the continuous problem.
    multiplier = np.sqrt(load).sum(axis=1) ** 2 / len(load)
    for _ in range(2000):
        size = np.clip(np.sqrt(multiplier @ load), lowest, highest)
        multiplier = np.minimum(multiplier * (load @ (1 / size)) ** 2, 1e30)
    safe = np.ceil(size)
    while not goals.met(safe):
        safe = np.minimum(np.ceil(safe * 1.01), highest)
    best = _best_whole_numbers(load, np.maximum(np.floor(size) - _WINDOW, lowest), np.minimum(safe + _WINDOW, highest))
    found = best if best is not None and goals.met(best) and best.sum() <= safe.sum() else safe
    return found.astype(np.int64) if found.sum() <= most else None


def _best_whole_numbers(load: Floats, lowest: Floats, highest: Floats) -> Floats | None:
    """An integer programme in which each further unit of a stratum is a step that buys a known fall in variance."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    steps = np.minimum(highest - lowest, 4 * _WINDOW).astype(int)
    stratum = np.repeat(np.arange(len(steps)), steps)
    if not len(stratum):
        return lowest
    size = lowest[stratum] + np.arange(len(stratum)) - (np.cumsum(steps) - steps)[stratum]
    gain = load[:, stratum] / (size * (size + 1))
    scale = 1e3 / np.maximum(np.median(gain, axis=1), gain.max(axis=1) * 1e-6 + 1e-300)
    needed = np.maximum(load @ (1 / lowest) - 1, 0)
    # Of equally small samples, prefer the most precise, so that the answer is the problem's and not the solver's.
    worth = gain.sum(axis=0)
    cost = 1 - 0.5 * worth / (worth.sum() + 1e-300)
    solution = milp(
        cost * 1e4,
        constraints=LinearConstraint(gain * scale[:, None], needed * scale, np.inf),
        integrality=np.ones(len(stratum)),
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0.0, "node_limit": 20_000},
    )
    return None if solution.x is None else lowest + sums(stratum, np.round(solution.x), len(steps))
