"""Every possible sample of a design with its chance, from the design's definition and nothing else."""

import itertools
import math
from collections import Counter, defaultdict

import numpy as np
from scipy.stats import chi2


def simple_random(units, n):
    samples = list(itertools.combinations(sorted(units), min(n, len(units))))
    return dict.fromkeys(samples, 1 / len(samples))


def by_area(units, n, area):
    """Draws with replacement."""
    total, samples = sum(area[unit] for unit in units), defaultdict(float)
    for sample in itertools.product(units, repeat=n):
        samples[tuple(sorted(sample))] += math.prod(area[unit] / total for unit in sample)
    return samples


def one_of(samples):
    samples = Counter(tuple(sorted(sample)) for sample in samples)
    return {sample: count / samples.total() for sample, count in samples.items()}


def together(designs):
    """Independent selections from separate sets of units."""
    return {
        tuple(sorted(unit for sample, _ in parts for unit in sample)): math.prod(chance for _, chance in parts)
        for parts in itertools.product(*(design.items() for design in designs))
    }


def nested(above, inside):
    return {
        sample: chance * conditional
        for units, chance in above.items()
        for sample, conditional in together(map(inside, units)).items()
    }


def phases(first, second):
    """Samples as (first phase, second phase)."""
    return {(one, two): chance * given for one, chance in first.items() for two, given in second(one).items()}


def split(units, key):
    parts = defaultdict(list)
    for unit in units:
        parts[key(unit)].append(unit)
    return [tuple(part) for part in parts.values()]


def exact_weights(samples, design):
    """Weights on the drawn replicates under which a mean is the exact expectation over the design.

    The draw must have produced every possible sample and no other, each about as often as its chance says.
    """
    counts = Counter(samples)
    assert set(counts) == set(design)
    pearson = sum((counts[sample] - len(samples) * p) ** 2 / (len(samples) * p) for sample, p in design.items())
    assert len(design) == 1 or chi2.sf(pearson, len(design) - 1) > 1e-4
    return np.array([design[sample] / counts[sample] for sample in samples])


def enough(design):
    """A number of replicates that will not miss a sample."""
    return math.ceil((math.log(len(design)) + 7) / min(design.values()))
