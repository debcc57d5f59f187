"""Values as a spec writes them: numbers, shares, and quantities with their units."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, PlainValidator, WithJsonSchema

from surveyspec import text
from surveyspec.spec.base import Fault

HECTARES = {"ha": 1.0, "km2": 100.0, "m2": 1e-4, "kha": 1e3, "Mha": 1e6, "acre": 0.40468564224}
METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048}

_NUMBER = r"[+-]?(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?"
_SPELLINGS = {"pixel": "px", "pixels": "px", "acres": "acre", "hectares": "ha", "km^2": "km2", "m^2": "m2"}


def plain_unit(unit: str) -> str:
    unit = unit.strip().replace("²", "2").replace("³", "3")
    return _SPELLINGS.get(unit, unit)


@dataclass(frozen=True)
class Quantity:
    value: float
    unit: str  # empty for a bare number

    def __str__(self) -> str:
        return f"{self.value:.15g}{'' if self.unit in ('%', '') else ' '}{self.unit}"

    @property
    def hectares(self) -> float:
        """An area; a length stands for its square."""
        return self.metres**2 / 10_000 if self.unit in METRES else self.value * HECTARES[self.unit]

    @property
    def metres(self) -> float:
        return self.value * METRES[self.unit]


def _split(value: Any, example: str) -> Quantity:
    if isinstance(value, Quantity):
        return value
    written = str(value).strip().replace("\u2212", "-")
    match = re.fullmatch(rf"({_NUMBER})\s*([^\d\s.,_].*)?", written) if isinstance(value, str | int | float) else None
    if not match or not math.isfinite(number := float(match[1].replace("_", ""))):
        comma = " Use a decimal point, and no thousands separator." if re.search(r"\d[, ]\d", written) else ""
        raise Fault(f"'{written[:60]}' cannot be read as a number.", f"Write it like {example}.{comma}")
    return Quantity(number, plain_unit(match[2] or ""))


def _number(value: Any) -> float:
    quantity = _split(value, "12.5")
    if quantity.unit:
        raise Fault(f"'{value}' should be a plain number.", f"Leave out '{quantity.unit}'.")
    return quantity.value


def _whole(value: Any) -> int:
    number = _number(value)
    if isinstance(value, str) and re.fullmatch(r"\d{1,3}\.\d{3}", value):
        raise Fault(f"'{value}' should be a whole number.", "Write it without a thousands separator.")
    if not number.is_integer():
        raise Fault(f"'{value}' should be a whole number.", f"Round it, to {round(number)} for instance.")
    return int(Decimal(str(value).strip().replace("\u2212", "-").replace("_", "")))


def _share(value: Any) -> float:
    quantity = _split(value, "90%")
    share = float(Decimal(repr(quantity.value)) / 100) if quantity.unit == "%" else quantity.value
    if quantity.unit not in ("%", "") or not 0 <= share <= 1:
        fix = f"Write {quantity.value:g}% if you mean per cent." if 1 < share <= 100 else "Write it like 90% or 0.9."
        raise Fault(f"'{value}' is not a share between 0 and 100%.", fix)
    return share


def _confidence(share: float) -> float:
    if not 0.5 <= share < 1:
        raise Fault(f"A confidence of {share:.0%} is not usable.", "Give one from 50% to just under 100%, such as 95%.")
    return share


def _quantity(units: list[str], example: str, *, zero: bool = False) -> Any:
    def parse(value: Any) -> Quantity:
        quantity = _split(value, example)
        if quantity.unit not in units:
            cause = f"'{quantity.unit}' is not a unit here." if quantity.unit else f"'{value}' needs a unit."
            raise Fault(cause, f"Write it like {example}, in {text.listed(filter(None, units), 12, 'or')}.")
        if quantity.value < 0 or (quantity.value == 0 and not zero):
            raise Fault(f"'{value}' should be above zero.", f"Write it like {example}.")
        if quantity.value and not 1e-12 <= quantity.value <= 1e15:
            raise Fault(f"'{value}' is beyond any real survey.", f"Write it like {example}.")
        return quantity

    return PlainValidator(parse)


def _shape(value: Any) -> tuple[int, int]:
    match = re.fullmatch(r"([1-9][0-9]{0,8})(?:\s*[x×X*]\s*([1-9][0-9]{0,8}))?", str(value).strip())
    if not match:
        raise Fault(f"'{str(value)[:60]}' is not a size in units.", "Write it as columns by rows, like 10 x 10.")
    return int(match[2] or 1), int(match[1])


def _spacing(value: Any) -> Quantity | tuple[int, int]:
    if re.search(r"[a-wyz]", str(value)):
        return _quantity([*METRES], "500 m, or 10 x 10").func(value)
    return _shape(value)


def _written(value: Quantity | tuple[int, int]) -> str:
    return str(value) if isinstance(value, Quantity) else f"{value[1]} x {value[0]}"


def _label(value: Any) -> Any:
    if isinstance(value, str) and not text.clean(value):
        raise Fault("A name is empty.", "Write it out.")
    return text.clean(str(value)) if isinstance(value, str | int | float) else value


def _name(value: str) -> str:
    if not re.fullmatch(r"[^\W\d][\w\- ]{0,99}", value):
        raise Fault(f"'{value[:60]}' cannot be a name.", "Start with a letter, and use letters, digits and _.")
    return value


def _schema(*types: str, example: str) -> WithJsonSchema:
    return WithJsonSchema({"type": list(types) if len(types) > 1 else types[0], "examples": [example]})


_AS_TEXT = PlainSerializer(_written)

Number = Annotated[float, BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_whole)]
Count = Annotated[int, Field(ge=1, le=10**15), BeforeValidator(_whole)]
Share = Annotated[float, BeforeValidator(_share), _schema("string", "number", example="90%")]
Confidence = Annotated[Share, AfterValidator(_confidence)]
Label = Annotated[str, BeforeValidator(_label), _schema("string", "number", "boolean", example="forest")]
Name = Annotated[str, AfterValidator(_name)]
Unit = Annotated[str, Field(max_length=40), AfterValidator(plain_unit)]
Area = Annotated[Quantity, _quantity([*HECTARES], "25 ha"), _AS_TEXT, _schema("string", example="25 ha")]
Width = Annotated[Quantity, _quantity(["px", *METRES], "2 px"), _AS_TEXT, _schema("string", example="2 px")]
CellSize = Annotated[Quantity, _quantity([*METRES, *HECTARES], "30 m"), _AS_TEXT, _schema("string", example="30 m")]
Margin = Annotated[Quantity, _quantity(["%", "pp", *HECTARES], "25%"), _AS_TEXT, _schema("string", example="25%")]
Size = Annotated[
    Quantity,
    _quantity(["", "%", "px", "units", *HECTARES], "5200 ha", zero=True),
    _AS_TEXT,
    _schema("string", "number", example="5200 ha"),
]
Shape = Annotated[tuple[int, int], PlainValidator(_shape), _AS_TEXT, _schema("string", "integer", example="10 x 10")]
Spacing = Annotated[
    Quantity | tuple[int, int], PlainValidator(_spacing), _AS_TEXT, _schema("string", "integer", example="10 x 10")
]
