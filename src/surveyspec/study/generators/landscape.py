"""A patchy forest and an imperfect map of it, cut from smoothed noise."""

import math

import numpy as np

from surveyspec import limits
from surveyspec.spec.study import Landscape
from surveyspec.stats.arrays import Floats, Keys
from surveyspec.study.generators.common import CORNER, CRS, geotiff, normals

FILES = ("map.tif", "truth.tif")

_WIDEST = 500.0  # pixels of smoothing
_ERROR_WIDTH = 1.0  # makes misclassified patches of a few pixels
_UNEVENNESS = 2.0  # the SD of the logarithm of the indeterminate band's width


def landscape(model: Landscape, key: Keys) -> dict[str, bytes]:
    """The truth reaches past the map, as far as a registration error can."""
    margin, side = limits.SHIFT_PIXELS, math.sqrt(model.pixel.hectares * 10_000)
    shape = (model.pixels[0] + 2 * margin, model.pixels[1] + 2 * margin)
    on_map = np.s_[margin:-margin, margin:-margin]
    width = _smoothing(model.forest, model.fragmentation)
    height = _smooth_noise(key, "forest", shape, width)
    height -= np.quantile(height[on_map], 1 - model.forest)
    truth = height > 0
    codes = truth[on_map].astype(np.uint8)
    if model.indeterminate:
        # The band is wide along some stretches of edge and missing along others, as in Patterson and Williams's maps.
        stretch = _smooth_noise(key, "indeterminate", shape, width)[on_map]
        nearness = np.abs(height[on_map]) * np.exp(_UNEVENNESS * stretch / stretch.std())
        codes[nearness <= np.quantile(nearness, model.indeterminate)] = 2
    if model.misclassified:
        error = _smooth_noise(key, "errors", shape, _ERROR_WIDTH)
        truth ^= error > np.quantile(error[on_map], 1 - model.misclassified)

    def placed(beyond: int) -> tuple[float, ...]:
        return side, 0.0, CORNER[0] - beyond * side, 0.0, -side, CORNER[1] + beyond * side

    files = geotiff(codes, placed(0), CRS, 255), geotiff(truth.astype(np.uint8), placed(margin), CRS, 255)
    return dict(zip(FILES, files, strict=True))


def _kernel(width: float) -> Floats:
    reach = math.ceil(3.5 * width)
    return np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)


def _smoothing(forest: float, fragmentation: float) -> float:
    """The kernel's width at which two neighbours fall on opposite sides of the cut with the wanted chance."""
    from scipy.optimize import brentq
    from scipy.special import ndtri, owens_t

    def excess(width: float) -> float:
        kernel = _kernel(width)
        correlation = kernel[1:] @ kernel[:-1] / (kernel @ kernel)
        return 4 * owens_t(ndtri(forest), math.sqrt((1 - correlation) / (1 + correlation))) - fragmentation

    return 0.1 if excess(0.1) <= 0 else round(brentq(excess, 0.1, _WIDEST), 6)


def _smooth_noise(key: Keys, purpose: str, shape: tuple[int, int], width: float) -> Floats:
    from scipy.ndimage import correlate1d

    field = normals(key, purpose, np.arange(math.prod(shape))).reshape(shape)
    for axis in (0, 1):
        field = correlate1d(field, _kernel(width), axis=axis, mode="reflect")
    return field
