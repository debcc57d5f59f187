from dataclasses import dataclass

from surveyspec.stats.description import Description
from surveyspec.stats.designs.stratified import Stratified


@dataclass(frozen=True, kw_only=True)
class SimpleRandom(Stratified):
    """A stratified design with one stratum."""

    minimum: int = 1

    description = Description(
        "Simple random sampling",
        "Every unit has the same chance of selection. A unit's weight is the size A that is sampled, shared equally "
        "among the n units drawn.",
        r"w_i = A \,/\, n",
    )
