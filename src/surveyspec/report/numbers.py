"""Rounding. Nothing is rounded left of the decimal point, so every printed digit can be checked."""

import math

DASH = "–"


def places(size: float, digits: int) -> int:
    """The decimals that show `digits` significant digits of `size`."""
    return max(0, digits - 1 - math.floor(math.log10(abs(size)))) if size else 0


def fixed(value: float, decimals: int) -> str:
    return f"{value:z,.{decimals}f}".replace("-", "−")


def number(value: float | None, digits: int = 4) -> str:
    """A figure without a standard error: so many significant digits, and no idle zeros."""
    if value is None:
        return DASH
    if abs(value) < 1e-20:
        return "0"
    if not 1e-4 <= abs(value) < 1e15:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return f"{mantissa}e{int(exponent)}".replace("-", "−")
    printed = fixed(value, places(value, digits))
    short = printed.rstrip("0").rstrip(".") if "." in printed else printed
    return short if math.isclose(float(short.replace(",", "").replace("−", "-")), value, rel_tol=1e-12) else printed


def percent(value: float | None, decimals: int | None = None) -> str:
    """By default to one decimal, or to more where that would make a part look like none or all."""
    if value is None:
        return DASH
    if decimals is None:
        edge = min(abs(value), abs(1 - value)) * 100
        decimals = max(1, min(places(edge, 2), 4)) if 1e-9 < edge < 1 else 1
    return fixed(value * 100, decimals) + "%"


def level(confidence: float) -> str:
    return f"{confidence * 100:g}%"


def beside_error(value: float, estimate: float, error: float | None, scale: float = 1) -> str:
    """To the decimal of the second digit of `error`, the standard error of `estimate`."""
    noise = 1e-12 + 1e-10 * abs(estimate)
    if error is None or error <= noise:
        return number(value * scale if abs(value) > noise else 0)
    return fixed(value * scale, places(error * scale, 2))
