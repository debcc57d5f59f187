"""The report of a study."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from surveyspec import text
from surveyspec.engine.analysis import is_share
from surveyspec.report import numbers, study_charts, study_maps
from surveyspec.report.figures import Marker
from surveyspec.report.printing import Rendered, printed
from surveyspec.report.templating import to_html
from surveyspec.study.pictures import Picture
from surveyspec.study.results import ScenarioSummary, StudyResults, StudyRow, leading
from surveyspec.study.target import SHORTFALL

_MOST_LINES = 150  # of one estimate
_MOST_ESTIMATES = 12
_LONGEST_WORD = 24


def render(results: StudyResults, pictures: Sequence[Picture], attachments: Mapping[str, bytes]) -> Rendered:
    # The macros that the two reports share do not compile without the survey's filters.
    html = to_html("study.html", None, _variables(results, pictures), Marker().filters() | {"amount": _amount})
    return printed(html, date=None, attachments=attachments)


def _amount(row: dict[str, Any], column: str) -> str:
    """A figure in the row's own unit, to the fourth digit of its largest SD."""
    if (value := row[column]) is None:
        return numbers.DASH
    scale, sign = (100, "%") if is_share(row["measure"], row["unit"]) else (1, "")
    spread = row["spread"] * scale
    return (numbers.fixed(value * scale, numbers.places(spread, 4)) if spread else numbers.number(value * scale)) + sign


def _variables(results: StudyResults, pictures: Sequence[Picture]) -> dict[str, Any]:
    scenarios, rows = results.scenarios, leading(results.rows)
    names = list(dict.fromkeys(row.name for row in rows))
    words = " ".join(word for row in rows for word in (row.scenario, row.name, row.class_, row.domain)).split()
    return {
        "title": results.title,
        "results": results.model_dump(mode="json", exclude={"rows"}),
        "meeting": [scenario.name for scenario in scenarios if scenario.standing and scenario.standing.meets],
        "shortfall": SHORTFALL,
        "long_words": any(len(word) > _LONGEST_WORD for word in words),
        "tables": [_table([row for row in rows if row.name == name]) for name in names[:_MOST_ESTIMATES]],
        "other_estimates": names[_MOST_ESTIMATES:],
        "maps": study_maps.of_population(pictures, [_among(picture.scenarios, scenarios) for picture in pictures]),
        "comparison": study_charts.comparison(rows),
        "costs": study_charts.of_costs(scenarios, results.cheapest),
        "settings": _settings(scenarios),
    }


def _table(rows: Sequence[StudyRow]) -> dict[str, Any]:
    """One estimate's lines. Those that the target is about are the last to be left out."""
    ranked = sorted(rows, key=lambda row: row.meets_target is None)
    mixed = len({row.measure for row in rows}) > 1
    # One figure has the same decimals in every scenario.
    spreads: dict[tuple[str, ...], float] = {}
    for row in rows:
        spreads[row.figure] = max(spreads.get(row.figure, 0.0), row.sd or 0.0)
    lines = [
        row.model_dump() | {"subject": row.subject(with_measure=mixed), "spread": spreads[row.figure]}
        for row in ranked[:_MOST_LINES]
    ]
    units = dict.fromkeys(row.unit for row in rows if row.unit not in ("", "fraction"))
    return {"name": rows[0].name, "lines": lines, "units": list(units), "left_out": len(rows) - len(lines)}


def _among(names: Iterable[str], scenarios: Sequence[ScenarioSummary]) -> str:
    """Some of the scenarios, in few words: nothing for all of them, and `*` for any entry of a grid's list."""
    names = list(dict.fromkeys(names))
    if len(names) == len(scenarios):
        return ""
    every = [set(axis) for axis in zip(*(scenario.parts for scenario in scenarios), strict=True)]
    chosen = [scenario.parts for scenario in scenarios if scenario.name in names]
    axes = [list(dict.fromkeys(axis)) for axis in zip(*chosen, strict=True)]
    if math.prod(map(len, axes)) == len(names):
        patterns = itertools.product(
            *(["*"] if set(axis) == full else axis for axis, full in zip(axes, every, strict=True))
        )
        names = list(map("-".join, patterns))
    return text.listed(names, 12)


def _settings(scenarios: Sequence[ScenarioSummary]) -> dict[str, list[tuple[str, str]]]:
    """By topic, each sentence once, with the scenarios that it holds for."""
    topics: dict[str, dict[str, list[str]]] = {}
    for scenario in scenarios:
        sentences = {
            "Frame": [scenario.frame],
            "Made-up files": scenario.generated,
            "Truth": scenario.truth,
            "Design": [" ".join(scenario.design)],
            "Errors": scenario.errors,
            "Estimates": [f"{name}: {words}" for name, words in scenario.estimates.items()],
            "Baseline": [scenario.baseline] if scenario.baseline else [],
            "Samples": [f"{scenario.replicates:,}, from the seed {scenario.seed}."],
        }
        for topic, own in sentences.items():
            found = topics.setdefault(topic, {})
            for sentence in own:
                found.setdefault(sentence, []).append(scenario.name)
    return {
        topic: [(sentence, _among(names, scenarios)) for sentence, names in found.items()]
        for topic, found in topics.items()
        if found
    }
