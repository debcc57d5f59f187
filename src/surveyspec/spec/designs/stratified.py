from typing import Annotated, Literal, Self

from pydantic import Field, Tag, model_validator

from surveyspec import text
from surveyspec.spec.base import Fault
from surveyspec.spec.designs.base import MAPPING, RandomDesign, SampleSize, Wording
from surveyspec.spec.quantities import (
    DISTINCT,
    Label,
    Number,
)
from surveyspec.stats.designs import (
    base,
    stratified,
)

Allocation = Annotated[
    Annotated[dict[Label, SampleSize], Field(min_length=1), Tag("<yes>")]
    | Annotated[Literal["equal", "proportional", "neyman"], Tag("<no>")],
    MAPPING,
]


class Stratified(RandomDesign):
    """A simple random sample in each stratum."""

    type: Literal["stratified"]
    """The design's name."""
    by: str
    """The variable whose classes are the strata."""
    per_stratum: SampleSize | None = None
    """The same number of units in every stratum, in place of `n`."""
    allocation: Allocation | None = None
    """How the units are shared out, or the number in each stratum. By default: proportional, or best for `targets`."""
    sd: dict[Label, Annotated[Number, Field(ge=0)]] | None = None
    """Each stratum's expected standard deviation, for Neyman allocation. By default, from the first target."""
    minimum: SampleSize = 2
    """The fewest units that an allocation rule gives a stratum. A smaller stratum is taken whole."""
    merge: Annotated[dict[Label, Annotated[list[Label], Field(min_length=2), DISTINCT]], DISTINCT] | None = None
    """Strata to analyse as one, under a new name, because some have one unit or none. The draw is unchanged."""

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        self.one_of("n", "fraction", "per_stratum", needed=False)
        self.one_of("allocation", "per_stratum", needed=False)
        self.only_with(("sd",), self.allocation == "neyman", "`allocation: neyman`")
        if isinstance(self.allocation, dict):
            self.one_of("allocation", "fraction")
            if self.n not in (None, total := sum(self.allocation.values())):
                raise Fault(f"The allocation adds up to {total}, not {self.n}.", "Leave out `n`.", "n")
        given = self.allocation.values() if isinstance(self.allocation, dict) else [self.per_stratum or self.minimum]
        if self.keys_given("minimum") and min(given, default=0) < self.minimum:
            raise Fault("A stratum is given fewer units than the minimum.", "Raise it, or drop the minimum.", "minimum")
        if self.allocation == "neyman" and not (self.sd or self.targets):
            raise Fault("Neyman allocation needs the strata's variability.", "Add `sd` or `targets`.", "allocation")
        return self

    def build(self, *, on_map: bool) -> base.Design:
        return stratified.Stratified(
            given=self.allocation if isinstance(self.allocation, dict) else None,
            per_stratum=self.per_stratum,
            n=self.n,
            fraction=self.fraction,
            allocation=self.allocation if isinstance(self.allocation, str) else "proportional",
            sd=self.sd or {},
            minimum=self.minimum,
            finite=self.finite_population,
        )

    def sentence(self, stage: Wording) -> str:
        words = f", with the classes of '{self.by}' as strata"
        if self.per_stratum:
            words += f" and {self.per_stratum:,} units in each"
        elif isinstance(self.allocation, str):
            words += f" and {self.allocation.replace('neyman', 'Neyman')} allocation"
        for name, members in (self.merge or {}).items():
            words += f"; {text.quoted(members)} are analysed together as '{name}'"
        return self._sentence("stratified random", stage, words)
