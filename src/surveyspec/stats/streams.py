"""Random streams addressed by key, so that a draw depends on nothing but the seed and the unit it is for.

A stream is SplitMix64 (Steele, Lea and Flood 2014), whose k-th value can be computed directly. NumPy's generators
would need one object for each stratum, segment and replicate, and promise no stable `choice`. Stored samples depend on
every constant in this file.
"""

import hashlib
from collections.abc import Sequence

import numpy as np

from surveyspec.stats.arrays import Floats, Ints, Keys, unroll

_STEP = np.uint64(0x9E3779B97F4A7C15)


def bits(keys: Keys, index: Ints | Keys | int) -> Keys:
    """Value number `index` of each stream. It also serves as the key of a stream below that one."""
    state = keys + (np.atleast_1d(index).astype(np.uint64) + np.uint64(1)) * _STEP
    state ^= state >> np.uint64(30)
    state *= np.uint64(0xBF58476D1CE4E5B9)
    state ^= state >> np.uint64(27)
    state *= np.uint64(0x94D049BB133111EB)
    state ^= state >> np.uint64(31)
    return state


def named(names: Sequence[str]) -> Keys:
    digests = (hashlib.sha256(name.encode()).digest()[:8] for name in names)
    return np.array([int.from_bytes(digest, "big") for digest in digests], dtype=np.uint64)


def branch(keys: Keys, name: str) -> Keys:
    """The streams that serve one purpose, independent of those for any other."""
    return bits(keys, named([name]))


def roots(seed: int, replicates: Ints) -> Keys:
    """Each replicate's stream. The real survey is replicate 0."""
    return bits(named([f"seed {seed}"]), replicates)


def uniform(raw: Keys) -> Floats:
    """Numbers strictly between 0 and 1."""
    return ((raw >> np.uint64(12)).astype(np.float64) + 0.5) / 2.0**52


def below(raw: Keys, limit: Ints | int) -> Ints:
    """Whole numbers from 0 up to `limit`, exclusive. The remainder's bias is under limit / 2**64."""
    return (raw % np.asarray(limit).astype(np.uint64)).astype(np.int64)


def without_replacement(keys: Keys, population: Ints, size: Ints) -> tuple[Ints, Ints]:
    """The first `size` members of a Fisher-Yates shuffle of each population, as (group, rank).

    A larger size keeps the ranks of a smaller one. The swaps are replayed without ever listing the population.
    """
    group, step = unroll(size)
    target = step + below(bits(keys[group], step), population[group] - step)
    if len(step) == 0 or size.max() == 1:
        return group, target
    slot = (np.cumsum(population) - population)[group] + target
    order = np.argsort(slot, kind="stable")
    repeat = np.flatnonzero(slot[order[1:]] == slot[order[:-1]])
    # A step that meets a slot already used gets what the earlier step left there: the value then at its own position.
    here = np.arange(len(step))
    source = here.copy()
    swaps = np.flatnonzero((target < size[group]) & (target != step))
    last = np.full(len(step), -1)
    np.maximum.at(last, swaps + target[swaps] - step[swaps], swaps)
    source[last >= 0] = last[last >= 0]
    origin = order[repeat]
    while not np.array_equal(origin, further := source[origin]):
        origin = further
    target[order[repeat + 1]] = step[origin]
    return group, target
