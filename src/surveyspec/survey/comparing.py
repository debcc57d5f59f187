"""The verb `diff`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from surveyspec.audit import diff as audit
from surveyspec.audit.compare import mismatches
from surveyspec.engine.analysis import Row
from surveyspec.report import numbers
from surveyspec.survey import terminal
from surveyspec.survey.states import states
from surveyspec.tasks import Runner

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Difference:
    """What changed from one spec or result to another. Printed, it says so in words."""

    method: list[str]
    """Changes to the frame, the design, the variables and the estimators."""
    data: list[str]
    """Changes to the files, the strata's sizes and the units."""
    wording: list[str]
    """Changes to titles and to the report's text."""
    _rows: list[tuple[Row | None, Row | None]] = field(repr=False)
    _notes: list[str] = field(repr=False)

    @property
    def estimates(self) -> "pd.DataFrame":
        """Every row of either side: its name, measure, class and domain; `before` and `after`; and their `se_`."""
        import pandas as pd

        names = ["name", "measure", "class", "domain", "before", "after", "se_before", "se_after"]
        rows = [
            [own.name, own.measure, own.class_, own.domain]
            + [getattr(side, key, None) for key in ("estimate", "se") for side in pair]
            for pair in self._rows
            if (own := pair[1] or pair[0])
        ]
        return pd.DataFrame(rows, columns=names).astype(dict.fromkeys(names[4:], float))

    def __str__(self) -> str:
        parts = {"Method": self.method, "Data": self.data, "Wording": self.wording}
        shown = [f"{title}\n" + "\n".join(f"  - {line}" for line in lines) for title, lines in parts.items() if lines]
        areas = {own.name for pair in self._rows for own in pair if own and own.measure == "area"}
        moved = [
            _line(own, old, new)
            for old, new in self._rows
            if (own := new or old) and _moved(old, new) and not (own.measure == "proportion" and own.name in areas)
        ]
        if moved:
            head = ["", "before", "after", "change", "in SEs", "SE before", "SE after"]
            shown.append("Estimates\n" + terminal.table(head, moved, most=200))
        elif self._rows:
            shown.append("No estimate moved." if shown else "Nothing differs.")
        return terminal.sections(*(shown or ["The specs do not differ."]), "\n".join(self._notes))


def _moved(old: Row | None, new: Row | None) -> bool:
    keys = {"estimate", "se", "lower", "upper", "unit"}
    return not (old and new) or any(mismatches(old.model_dump(include=keys), new.model_dump(include=keys)))


def _line(own: Row, old: Row | None, new: Row | None) -> list[str]:
    def shown(row: Row | None, key: str) -> str:
        return (
            terminal.figure(row, getattr(row, key)) + f" {row.unit}" * bool(row.unit and not row.is_share)
            if row
            else "none"
        )

    change = errors = ""
    if old and new and old.estimate is not None and new.estimate is not None and old.unit == new.unit:
        gap = new.estimate - old.estimate
        change = "+" * (gap > 0) + terminal.figure(new, gap).replace("%", " pp")
        change += f" ({'+' * (gap > 0)}{numbers.percent(gap / abs(old.estimate), 1)})" if old.estimate else ""
        errors = numbers.fixed(gap / old.se, 2) if old.se else ""
    return [
        own.label,
        shown(old, "estimate"),
        shown(new, "estimate"),
        change,
        errors,
        shown(old, "se"),
        shown(new, "se"),
    ]


def diff(before: str, after: str, runner: Runner, *, allow_network: bool) -> Difference:
    old, new = states(before, after, runner, allow_network=allow_network)
    method, data = audit.method_changes(old, new), list(audit.data_changes(old, new))
    notes = [f"{own.name}: {note}" for own in (old, new) for note in own.notes]
    return Difference(method, data, audit.wording_changes(old, new), audit.paired_rows(old, new), notes)
