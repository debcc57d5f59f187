import pytest

from surveyspec.report import numbers


@pytest.mark.parametrize(
    ("value", "error", "expected"),
    [
        (5829.38, 712.02, "5,829"),
        (5829.38, 7.1, "5,829.4"),
        (0.012345, 0.00042, "0.01235"),
        (-0.2, 50, "0"),
        (-1234.4, 50, "−1,234"),
        (12.5, 0, "12.5"),
        (100.00000000001, 1e-14, "100"),
        (1e-17, None, "0"),
    ],
)
def test_rounding_follows_the_standard_error(value: float, error: float | None, expected: str) -> None:
    assert numbers.beside_error(value, value, error) == expected


@pytest.mark.parametrize(
    ("value", "expected"),
    [(None, "–"), (410, "410"), (712.02, "712.0"), (1234567.8, "1,234,568"), (-2.5e-7, "−2.500e−7")],
)
def test_plain_numbers(value: float | None, expected: str) -> None:
    assert numbers.number(value) == expected


@pytest.mark.parametrize(
    ("share", "expected"), [(0.5, "50.0%"), (0.00004, "0.0040%"), (0.9996, "99.960%"), (1, "100.0%")]
)
def test_a_part_never_looks_like_none_or_all(share: float, expected: str) -> None:
    assert numbers.percent(share) == expected
