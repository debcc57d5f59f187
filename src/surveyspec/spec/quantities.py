"""Values as a spec writes them: numbers, shares, and quantities with their units."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    StringConstraints,
    WithJsonSchema,
)

from surveyspec import limits, text
from surveyspec.spec.base import Fault

HECTARES = {"ha": 1.0, "km2": 100.0, "m2": 1e-4, "kha": 1e3, "Mha": 1e6, "acre": 0.40468564224}
METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048}

_NUMBER = r"[+-]?(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?"
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{3}(?![0-9eE])")  # as Spanish or Portuguese may write 1200
_SPELLINGS = {"pixel": "px", "pixels": "px", "acres": "acre", "hectares": "ha", "km^2": "km2", "m^2": "m2"}
_SPELLINGS |= {"ha": "ha", "km2": "km2"}  # in any case
# Taken for amounts, these would be summed over units and not over area.
_SPELLINGS |= {"percent": "%", "per cent": "%", "percentage": "%", "pct": "%"}
_SPELLINGS |= {"fraction": "fraction", "share": "fraction", "proportion": "fraction"}


def plain_unit(unit: str) -> str:
    unit = unit.strip().replace("²", "2").replace("³", "3")
    return _SPELLINGS.get(unit.lower(), unit)


@dataclass(frozen=True)
class Quantity:
    value: float
    unit: str  # empty for a bare number

    def __str__(self) -> str:
        return repr(self.value).removesuffix(".0") + ("" if self.unit in ("%", "") else " ") + self.unit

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
    if value is None:
        raise Fault("It has no value.", f"Write it like {example}. Inside {{ }}, a comma starts a new key.")
    if not isinstance(value, str | int | float):
        raise Fault("It should be a single value.", f"Write it like {example}.")
    written = str(value).strip().replace("\u2212", "-")
    match = re.fullmatch(rf"({_NUMBER})\s*([^\d\s.,_].*)?", written) if len(written) <= 100 else None
    if not match or not math.isfinite(number := float(match[1].replace("_", ""))):
        comma = " Use a decimal point, and no thousands separator." if re.search(r"\d[, ]\d", written) else ""
        raise Fault(f"'{written[:60]}' cannot be read as a number.", f"Write it like {example}.{comma}")
    return Quantity(number, plain_unit(match[2] or ""))


def _number(value: Any, example: str = "12.5") -> float:
    quantity = _split(value, example)
    if quantity.unit == "%":
        raise Fault(f"'{value}' should be a plain number.", "Work out the amount that this share stands for.")
    if quantity.unit:
        raise Fault(f"'{value}' should be a plain number.", f"Leave out '{quantity.unit}'.")
    return quantity.value


def _refuse_thousands(value: Any) -> None:
    if isinstance(value, str) and re.match(r"\s*\d{1,3}\.\d{3}(?![\de])", value):
        raise Fault(f"'{value}' should be a whole number.", "Write it without a thousands separator.")


def _whole(value: Any) -> int:
    number = _number(value, "100")
    _refuse_thousands(value)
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


def _uncertainty(value: Any) -> float:
    """A share that may pass 100%, but only when it says so."""
    quantity = _split(value, "15%")
    return float(Decimal(repr(quantity.value)) / 100) if quantity.unit == "%" and quantity.value > 0 else _share(value)


def _as_percent(share: float) -> str:
    return f"{Decimal(repr(share)).scaleb(2):{'f' if 1e-6 < share < 1e6 else ''}}%"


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
        if quantity.unit in ("px", "units") and zero:
            _refuse_thousands(value)
        if quantity.unit in (*HECTARES, *METRES) and (match := _THOUSANDS.match(value if type(value) is str else "")):
            fix = f"Write {match[0].replace('.', '')} if the point separates thousands, or {match[0]}0 if it does not."
            raise Fault(f"'{value}' can be read in two ways.", fix)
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


def _block(value: Any) -> tuple[int, int]:
    shape = _shape(value)
    if is_one_number(value):
        raise Fault(f"'{value}' could be a row or a square.", f"Write it as columns by rows, like {value} x {value}.")
    return shape


def is_one_number(shape: Any) -> bool:
    return str(shape).strip().isdigit()


def _spacing(value: Any) -> Quantity | tuple[int, int]:
    if re.search(r"[a-wyz]", str(value)):
        return _quantity([*METRES], "500 m, or 10 x 10").func(value)
    return _shape(value)


def _written(value: Quantity | tuple[int, int]) -> str:
    if not isinstance(value, Quantity):
        return f"{value[1]} x {value[0]}"
    return str(value).replace(" ", "0 ") if _THOUSANDS.match(str(value)) else str(value)


def _label(value: Any) -> Any:
    if isinstance(value, str) and len(value) > limits.LABEL_CHARACTERS:
        raise Fault(f"A name is over {limits.LABEL_CHARACTERS:,} characters long.", "Shorten it.")
    if isinstance(value, str) and not text.clean(value):
        raise Fault("A name is empty.", "Write it out.")
    return text.clean(str(value)) if isinstance(value, str | int | float) else value


def distinct(labels: Iterable[Any]) -> None:
    """Refuses two spellings of one label, such as `1` and `01`, or `Forest` and `forest`."""
    seen: dict[str, Any] = {}
    for label in labels:
        if (key := text.key(str(label))) in seen:
            cause = (
                f"'{label}' is listed twice." if seen[key] == label else f"'{seen[key]}' and '{label}' are the same."
            )
            raise Fault(cause, "Keep one of the two.")
        seen[key] = label


def _distinct(labels: Any) -> Any:
    distinct(labels)
    return labels


def once_each(names: list[str]) -> list[str]:
    if twice := [name for index, name in enumerate(names) if name in names[:index]]:
        raise Fault(f"'{twice[0]}' is listed twice.", "Keep one of the two.")
    return names


def _name(value: str) -> str:
    if not re.fullmatch(r"[^\W\d][\w\- ]{0,99}", value):
        raise Fault(f"'{value[:60]}' cannot be a name.", "Start with a letter, and use letters, digits and _.")
    return value


def _schema(title: str, example: str, *types: str) -> WithJsonSchema:
    """`title` is the value's name in editors and in the reference."""
    return WithJsonSchema({"title": title, "type": ["string", *types], "examples": [example]})


_SCALARS = ["string", "number", "boolean"]
_AS_TEXT = PlainSerializer(_written)
DISTINCT = AfterValidator(_distinct)

Number = Annotated[float, BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_whole)]
Count = Annotated[int, Field(ge=1, le=10**15), BeforeValidator(_whole)]
Share = Annotated[float, BeforeValidator(_share), _schema("share", "90%", "number")]
Uncertainty = Annotated[
    float, BeforeValidator(_uncertainty), PlainSerializer(_as_percent), _schema("share", "15%", "number")
]
Confidence = Annotated[Share, AfterValidator(_confidence)]
Label = Annotated[str, BeforeValidator(_label), WithJsonSchema({"title": "label", "type": _SCALARS})]
Name = Annotated[str, AfterValidator(_name)]
Unit = Annotated[str, StringConstraints(strip_whitespace=True, max_length=40), AfterValidator(plain_unit)]
Area = Annotated[Quantity, _quantity([*HECTARES], "25 ha"), _AS_TEXT, _schema("area", "25 ha")]
Width = Annotated[Quantity, _quantity(["px", *METRES], "2 px"), _AS_TEXT, _schema("width", "2 px")]
CellSize = Annotated[Quantity, _quantity([*METRES, *HECTARES], "30 m"), _AS_TEXT, _schema("length or area", "30 m")]
Margin = Annotated[Quantity, _quantity(["%", "pp", *HECTARES], "25%"), _AS_TEXT, _schema("precision", "25%")]
Size = Annotated[
    Quantity,
    _quantity(["", "%", "px", "units", *HECTARES], "5200 ha", zero=True),
    _AS_TEXT,
    _schema("size", "5200 ha", "number"),
]
Shape = Annotated[tuple[int, int], PlainValidator(_shape), _AS_TEXT, _schema("shape", "10 x 10", "integer")]
Block = Annotated[tuple[int, int], PlainValidator(_block), _AS_TEXT, _schema("shape", "10 x 10")]
Spacing = Annotated[
    Quantity | tuple[int, int], PlainValidator(_spacing), _AS_TEXT, _schema("shape or length", "10 x 10", "integer")
]
