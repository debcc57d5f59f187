"""How a design, estimator, variance or interval describes itself to `explain`, the report and the docs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Description:
    name: str
    sentence: str
    formula: str = ""  # LaTeX
