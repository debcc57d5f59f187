"""How many units to draw, and where."""

from dataclasses import dataclass

import numpy as np

from surveyspec.stats.arrays import Floats, Ints, divide, sums

_WINDOW = 12  # how far from the continuous optimum whole numbers are tried
_BEAM = 1000  # partial allocations that are carried from one stratum to the next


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
    place = np.cumsum(tied, dtype=np.int64)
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
    found = np.vstack([_whole_numbers(load, multiplier, size, lowest, highest, safe.sum()), safe])
    # Of equally small samples take the most precise. Rounding keeps the choice the same on every machine.
    order = np.lexsort(((1 / found @ load.T).max(axis=1).round(10), found.sum(axis=1)))
    best = next(found[row] for row in order if goals.met(found[row]))
    return best.astype(np.int64) if best.sum() <= most else None


def _whole_numbers(
    load: Floats, multiplier: Floats, size: Floats, lowest: Floats, highest: Floats, most: float
) -> Floats:
    """Promising allocations near the continuous optimum `size`, by a beam search over the strata.

    Any multipliers give a lower bound on the total that a partial allocation can end in; those near the optimum's
    give tight ones. An integer solver can need a minute for this, and its answer may change with its version.
    """
    nudges = np.array([0.003, 0.02, 0.1, 0.5])[:, None, None]
    along = np.eye(len(load))
    changes = [nudges * along * multiplier, -nudges * along * multiplier, nudges * along * multiplier.max()]
    prices = multiplier + np.vstack([0 * multiplier, *(change.reshape(-1, len(load)) for change in changes)])
    cost = prices @ load
    below = np.clip(np.floor(np.sqrt(cost)), lowest, highest)
    least = np.minimum(*(n + cost / n for n in (below, np.minimum(below + 1, highest))))
    rest = least.sum(axis=1) - prices.sum(axis=1)

    # The stratum that comes last takes up what the others leave, so it is the largest with room to grow.
    *strata, last = np.lexsort((size.round(6), (lowest < size) & (size < highest)))
    found, bounds = np.full((1, len(size)), np.inf), rest[None]
    for stratum in strata:
        centre = round(size[stratum])
        tried = np.arange(max(centre - _WINDOW, lowest[stratum]), min(centre + _WINDOW, highest[stratum]) + 1)[:, None]
        added = tried + cost[:, stratum] / tried - least[:, stratum]
        bound = np.stack([(bounds + extra).max(axis=1) for extra in added], axis=1).ravel().round(7)
        kept = np.argsort(bound, kind="stable")[: min(_BEAM, int((bound <= most + 1e-6).sum()))]
        earlier, choice = np.divmod(kept, len(tried))
        found, bounds = found[earlier], bounds[earlier] + added[choice]
        found[:, stratum] = tried[choice, 0]
    needed = load[:, last] / np.maximum(1 - 1 / found @ load.T, 1e-15)
    found[:, last] = np.clip(np.ceil(needed.max(axis=1) * (1 - 1e-13)), lowest[last], highest[last])
    return found
