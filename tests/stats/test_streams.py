"""Stored samples depend on these numbers. A failure here means that old surveys would be drawn differently."""

import hashlib
import itertools
from collections import Counter

import numpy as np
import pytest
from rasterio.transform import Affine
from stats.surveys import drawn, opened, save_map

from surveyspec.stats import streams

DEGREES = Affine(0.5, 0, 10, 0, -1, 70)
MAP = (np.arange(40 * 60).reshape(40, 60) * 7 % 11 % 4).astype("uint8")


def keys(*values):
    return np.array(values, dtype=np.uint64)


def test_a_stream_is_splitmix64():
    """The reference generator's first outputs for the seed 1234567."""
    assert streams.bits(keys(1234567), np.arange(5)).tolist() == [
        6457827717110365317,
        3203168211198807973,
        9817491932198370423,
        4593380528125082431,
        16408922859458223821,
    ]


def test_a_seed_becomes_a_key_by_sha256():
    key = int(hashlib.sha256(b"seed 2020").hexdigest()[:16], 16)
    assert streams.roots(2020, np.arange(3)).tolist() == streams.bits(keys(key), np.arange(3)).tolist()


def test_uniform_numbers_never_reach_the_ends():
    assert streams.uniform(keys(0, 2**63, 2**64 - 1)).tolist() == [2.0**-53, 0.5 + 2.0**-53, 1 - 2.0**-53]


def test_the_shuffle_is_fisher_yates():
    random = np.random.default_rng(0)
    population = np.append(random.integers(1, 30, 300), 10**11)
    size = np.minimum(random.integers(0, 30, len(population)), population)
    streams_ = streams.roots(1, np.arange(len(population)))
    group, rank = streams.without_replacement(streams_, population, size)
    for n, (count, wanted) in enumerate(zip(population.tolist(), size.tolist(), strict=True)):
        moved = {}
        for step, raw in enumerate(streams.bits(streams_[n : n + 1], np.arange(wanted)).tolist()):
            other = step + raw % (count - step)
            moved[step], moved[other] = moved.get(other, other), moved.get(step, step)
        assert rank[group == n].tolist() == [moved[step] for step in range(wanted)]


@pytest.mark.parametrize(("population", "size"), [(5, 2), (6, 4), (6, 6)])
def test_every_ordered_sample_comes_from_one_run_of_random_numbers(monkeypatch, population, size):
    runs = np.array(list(itertools.product(*(range(population - step) for step in range(size)))))
    monkeypatch.setattr(streams, "below", lambda raw, limit: runs.ravel())
    _, rank = streams.without_replacement(keys(*range(len(runs))), *(np.full(len(runs), n) for n in (population, size)))
    found = Counter(map(tuple, rank.reshape(-1, size).tolist()))
    assert found == Counter(itertools.permutations(range(population), size))


def sample(folder, *stages, replicates=1, **grid):
    save_map(folder / "map.tif", MAP, nodata=0, **grid)
    field = opened(folder, frame={"raster": "map.tif"}, auxiliary={"map": {"raster": "map.tif"}}, stages=list(stages))
    return drawn(field, {}, replicates, seed=2020)


def stratified(allocation):
    return {"unit": "pixel", "design": {"type": "stratified", "by": "map", "allocation": allocation}}


def two_stages(segments, pixels):
    return (
        {"unit": {"pixels": "5 x 5"}, "design": {"type": "simple-random", "n": segments}},
        {"unit": "pixel", "design": {"type": "simple-random", "n": pixels}},
    )


@pytest.mark.parametrize(
    ("stages", "pixels"),
    [
        ([stratified({"1": 2, "2": 2, "3": 2})], [1612, 1680, 324, 1037, 1717, 35]),
        (two_stages(3, 2), [772, 832, 765, 886, 1757, 1519]),
        ([{"unit": "pixel", "design": {"type": "systematic", "spacing": "20 x 20"}}], [877, 897, 2097]),
        (
            [{"unit": "pixel", "design": {"type": "one-per-stratum", "block": "20 x 20"}}],
            [1157, 210, 225, 2290, 2314, 1258],
        ),
    ],
)
def test_a_draw_is_pinned(tmp_path, stages, pixels):
    assert sample(tmp_path, *stages).units.id.tolist() == pixels


@pytest.mark.parametrize(
    ("shape", "first"), [("square", [500488.526, 399568.276]), ("hexagon", [499749.852, 399897.935])]
)
def test_a_tessellation_is_pinned(tmp_path, shape, first):
    units = sample(tmp_path, {"unit": "point", "design": {"type": "tessellation", "cell": {shape: "25 ha"}}}).units
    assert [round(float(axis[0]), 3) for axis in (units.x, units.y)] == first


@pytest.mark.parametrize("grid", [{}, {"transform": DEGREES, "crs": "EPSG:4326"}])
def test_a_larger_stratum_keeps_its_units_and_leaves_the_others(tmp_path, grid):
    small, large = (sample(tmp_path, stratified({"1": 5, "2": n, "3": 7}), **grid).units.id.tolist() for n in (6, 60))
    assert large[:11] + large[-7:] == small


def test_more_segments_and_pixels_keep_the_earlier_ones(tmp_path):
    small, large = (set(sample(tmp_path, *two_stages(*sizes)).units.id.tolist()) for sizes in ((4, 3), (30, 9)))
    assert len(small) == 12
    assert small < large


def test_the_survey_is_the_first_replicate_of_any_batch(tmp_path):
    one, many = (sample(tmp_path, *two_stages(4, 3), replicates=count).ids() for count in (1, 20))
    assert many[0] == one[0]
    assert len(set(many)) == 20
