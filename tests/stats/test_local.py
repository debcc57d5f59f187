"""The local variance: the written formula on whole grids, and its behaviour on ragged ones."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from stats.surveys import UNBIASED, drawn, opened, save_map

ONE_PER_BLOCK = [{"unit": "pixel", "design": {"type": "one-per-stratum", "block": "4 x 4"}}]
LATTICE = [{"unit": "pixel", "design": {"type": "systematic", "spacing": "4 x 4"}}]
TWO_STAGES = [
    {"unit": {"pixels": "4 x 4"}, "design": {"type": "one-per-stratum", "block": "2 x 2"}},
    {"unit": "pixel", "design": {"type": "one-per-stratum", "block": "2 x 2"}},
]


def batch(folder, inside, truth, stages, replicates=1):
    save_map(folder / "map.tif", inside.astype("uint8"), nodata=0)
    field = opened(
        folder,
        frame={"raster": "map.tif"},
        stages=stages,
        response={"variables": {"biomass": {"unit": "t/ha"}}},
        estimates={
            "local": {"mean": "biomass", "variance": "local"},
            "unnormalised": {"mean": "biomass", "variance": "local", "estimator": UNBIASED},
            "plain": {"mean": "biomass"},
        },
    )
    return drawn(field, {"biomass": truth}, replicates)


def matern(u):
    return ((u[:-1, :-1] - u[:-1, 1:] - u[1:, :-1] + u[1:, 1:]) ** 2 / 4).mean()


def on_grid(ids, truth, side):
    row, column = np.divmod(ids, truth.shape[1])
    grid = np.zeros(np.array(truth.shape) // side)
    grid[row // side, column // side] = truth.flat[ids]
    return grid


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(100, 20, shape)


@pytest.mark.parametrize("stages", [ONE_PER_BLOCK, LATTICE])
def test_one_stage_is_materns_contrast(tmp_path, stages):
    truth = noise((16, 24))
    sample = batch(tmp_path, truth > 0, truth, stages)
    expected = (1 - 1 / 16) * matern(on_grid(sample.units.id, truth, 4)) / 24
    assert sample.figure("local").se[0] ** 2 == pytest.approx(expected)


def test_two_stages_add_the_differences_of_adjacent_pixels(tmp_path):
    truth = noise((24, 32))
    sample = batch(tmp_path, truth > 0, truth, TWO_STAGES)
    pixels = on_grid(sample.units.id, truth, 2).reshape(6, 2, 8, 2).transpose(0, 2, 1, 3)
    # One segment in each block of 2 x 2 was drawn, and the others are zero.
    pixels = pixels.reshape(3, 2, 4, 2, 2, 2).sum(axis=(1, 3))
    within = sum((np.diff(pixels, axis=axis) ** 2).sum(axis=(2, 3)) for axis in (2, 3)) / 4 / 2
    expected = (1 - 12 / 48) * matern(pixels.mean(axis=(2, 3))) / 12 + (1 - 4 / 16) * within.sum() / (4 * 48 * 12)
    assert sample.figure("local").se[0] ** 2 == pytest.approx(expected)


def ragged(shape=(61, 83)):
    """A frayed ellipse with holes, a strip one block wide, and an island."""
    row, column = np.indices(shape)
    fray = gaussian_filter(np.random.default_rng(5).normal(size=shape), 2) * 3
    inside = np.hypot((row - 28) / 26, (column - 32) / 30) + fray < 1
    inside &= fray < 0.7
    inside[29:31, 60:] = inside[57:59, 77:79] = True
    return inside


@pytest.mark.parametrize("stages", [ONE_PER_BLOCK, LATTICE, TWO_STAGES])
def test_a_constant_has_no_variance_on_a_ragged_map(tmp_path, stages):
    inside = ragged()
    assert batch(tmp_path, inside, inside * 70.0, stages, 5).figure("local").se == pytest.approx(0, abs=1e-9)


def test_cut_blocks_do_not_differ_for_their_size_alone(tmp_path):
    inside = ragged()
    assert batch(tmp_path, inside, inside * 70.0, ONE_PER_BLOCK).figure("unnormalised").se == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("stages", [ONE_PER_BLOCK, TWO_STAGES])
def test_it_is_nearly_unbiased_for_noise_on_a_ragged_map(tmp_path, stages):
    inside = ragged()
    figure = batch(tmp_path, inside, noise(inside.shape), stages, 2000).figure("local")
    assert np.sqrt((figure.se**2).mean()) / figure.value.std() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("stages", [ONE_PER_BLOCK, TWO_STAGES])
def test_it_beats_the_simple_random_variance_on_a_smooth_ragged_map(tmp_path, stages):
    inside = ragged()
    truth = gaussian_filter(noise(inside.shape), 6) * 30 + noise(inside.shape, 1) / 2
    sample = batch(tmp_path, inside, truth, stages, 2000)
    local, plain = (np.sqrt((f.se**2).mean()) / f.value.std() for f in map(sample.figure, ("local", "plain")))
    assert 0.9 < local < 1.3 < plain


def test_a_strip_uses_successive_differences(tmp_path):
    truth = noise((4, 40))
    sample = batch(tmp_path, truth > 0, truth, ONE_PER_BLOCK)
    expected = (1 - 1 / 16) * (np.diff(on_grid(sample.units.id, truth, 4)) ** 2).mean() / 2 / 10
    assert sample.figure("local").se[0] ** 2 == pytest.approx(expected)


def test_a_sample_of_one_has_no_variance(tmp_path):
    truth = noise((4, 4))
    assert np.isnan(batch(tmp_path, truth > 0, truth, ONE_PER_BLOCK).figure("local").se).all()
