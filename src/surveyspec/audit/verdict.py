"""What `verify` finds."""

from collections.abc import Iterable
from dataclasses import dataclass, field

_MOST_FAULTS = 12  # of one kind


@dataclass(frozen=True)
class Verification:
    """Whether stored results hold."""

    checked: list[str] = field(default_factory=list)
    """What was checked, and holds."""
    faults: list[str] = field(default_factory=list)
    """What does not hold."""
    unchecked: list[str] = field(default_factory=list)
    """What could not be checked."""

    @property
    def ok(self) -> bool:
        """True if there is no fault."""
        return not self.faults

    def __str__(self) -> str:
        parts = {"Does not hold": self.faults, "Holds": self.checked, "Not checked": self.unchecked}
        sections = [f"{title}:\n" + "\n".join(f"- {line}" for line in lines) for title, lines in parts.items() if lines]
        return "\n\n".join([*sections, "Verified." if self.ok else "Verification FAILED."])


def record(verdict: Verification, faults: Iterable[str], otherwise: str) -> None:
    found = list(dict.fromkeys(faults))
    rest = len(found) - _MOST_FAULTS
    verdict.faults.extend([*found[:_MOST_FAULTS], *[f"There are {rest:,} more faults like these."] * (rest > 0)])
    verdict.checked.extend([] if found else [otherwise])
