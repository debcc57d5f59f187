"""Units of measurement, as far as they decide how a variable is totalled and whether a formula makes sense."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from surveyspec.spec.quantities import HECTARES, plain_unit

_AREAS = {name.lower(): name for name in HECTARES} | {"hectare": "ha", "hectares": "ha", "ac": "acre", "acres": "acre"}
_AREAS |= {"hm2": "ha", "hectárea": "ha", "hectarea": "ha"}
# What an amount may be per. Anything else below the line might be an area that was not recognised.
_PER = {"a", "y", "yr", "year", "an", "ano", "año", "month", "day", "plot", "pixel", "px", "point", "row", "unit"}
_HIDDEN = re.compile(r"%|percent|fraction|hect|hekt|acre|(?:[\W_\d]|^t|^mg)ha(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Powers:
    """A product of named units: t/ha is t to the 1 and ha to the -1."""

    of: tuple[tuple[str, float], ...] = ()

    @staticmethod
    def parse(unit: str | None) -> "Powers":
        written = re.sub(r"\s+(?:per|por|par)\s+", "/", plain_unit(unit or "").replace("⁻", "-").replace("¹", "1"))
        powers = Powers()
        for index, part in enumerate(re.sub(r"[()^]", "", written.replace("−", "-")).split("/")):
            for word in filter(None, re.split(r"[\s*·.]+", part)):
                name, power = (
                    (match[1], -int(match[2])) if (match := re.fullmatch(r"(.+)-([1-3])", word)) else (word, 1)
                )
                if name in ("m", "km") and power < -1:
                    name, power = f"{name}{-power}", -1
                if name not in ("1", "fraction"):
                    powers *= Powers(((_AREAS.get(name.lower(), name), -power if index else power),))
        return powers

    def __mul__(self, other: "Powers") -> "Powers":
        powers = dict(self.of)
        for name, power in other.of:
            powers[name] = powers.get(name, 0) + power
        return Powers(tuple((name, power) for name, power in powers.items() if power))

    def __pow__(self, exponent: float) -> "Powers":
        return Powers(tuple((name, power * exponent) for name, power in self.of if exponent))

    def __truediv__(self, other: "Powers") -> "Powers":
        return self * other**-1

    def __bool__(self) -> bool:
        return bool(self.of)

    def same(self, other: "Powers") -> bool:
        return not self / other

    @property
    def per_area(self) -> str | None:
        return next((name for name, power in self.of if name in HECTARES and power == -1), None)

    def is_amount(self, units: Iterable[str]) -> bool:
        """Whether this can only be a quantity that belongs to a whole unit, which may go by one of these names."""
        per = _PER | {name.lower() for name in units}
        return any(power > 0 for _, power in self.of) and all(
            name in HECTARES or not _HIDDEN.search(name) if power > 0 else name.lower() in per
            for name, power in self.of
        )

    def __str__(self) -> str:
        def shown(name: str, power: float) -> str:
            return name if abs(power) == 1 else f"{name}^{abs(power):g}"

        above = " ".join(shown(name, power) for name, power in self.of if power > 0)
        below = [shown(name, power) for name, power in self.of if power < 0]
        return "/".join([above or "1", *below]) if below else above
