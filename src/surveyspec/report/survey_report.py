"""The report of a survey."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from surveyspec.audit import marks
from surveyspec.engine.results import Results
from surveyspec.engine.sample_map import SampleMap
from surveyspec.report import charts, formulas, graph, maps, tables
from surveyspec.report.figures import Marker, entries
from surveyspec.report.printing import Rendered, printed
from surveyspec.report.templating import to_html

_MOST_CHARTS = 3  # of one kind
_LONGEST_WORD = 20
_MOST_BRIEF = 8  # an estimate with more domains has a table of its own


def render(
    results: Results, *, sample_map: SampleMap | None, template: Path | None, attachments: Mapping[str, bytes]
) -> Rendered:
    """Fills `template`, or else the built-in mrv.html, and prints it with `attachments` embedded."""
    html = to_html("mrv.html", template, _variables(results, sample_map, sorted(attachments)), Marker().filters())
    return printed(html, date=results.provenance.date, attachments=attachments)


def _names(results: Results) -> set[str]:
    """The users' words that head the lines of tables."""
    names = {name for row in results.analysis.estimates for name in (row.name, row.class_, row.domain)}
    names |= {stratum.label for stage in results.stages for stratum in stage.strata}
    names |= {factor.get("source") or "" for factor in results.spec.get("factors", {}).values()}
    return names | {file.name for file in results.provenance.inputs}


def _blanks(spec: dict[str, Any]) -> dict[str, Any]:
    """What an empty cell is taken for, by variable. With phases, each has a response of its own."""
    response = spec.get("response") or {}
    responses = [response] if "variables" in response else response.values()
    groups = [spec.get("auxiliary") or {}, *(own["variables"] for own in responses)]
    return {name: model["blank"] for group in groups for name, model in group.items() if "blank" in (model or ())}


def _variables(results: Results, sample_map: SampleMap | None, attached: list[str]) -> dict[str, Any]:
    data = results.model_dump(mode="json", by_alias=True)
    analysis = data["analysis"] = entries(data["analysis"])
    rows, declared = analysis["estimates"], data["spec"].get("estimates", {})
    titles = {name: declared.get(name, {}).get("title") or name for name in dict.fromkeys(row["name"] for row in rows)}

    every = tables.by_estimate(rows, marks.rows_to_print(results.analysis))
    accuracies = [table for table in every if table.measure.endswith("accuracy")]
    classes = [table for table in every if table.measure in ("area", "proportion")]
    others = [table for table in every if table.measure in ("total", "mean", "ratio", "derived")]
    other_rows = [row for table in others for row in table.rows(table.measure)]
    class_charts = {
        table.name: charts.of_classes(
            [row for row in rows if (row["name"], row["measure"]) == (table.name, table.measure)]
        )
        for table in classes[:_MOST_CHARTS]
    }
    areas = {row["name"] for row in rows if row["measure"] == "area"}
    fits = tables.regressions(analysis["fits"])
    hidden = {"size"} if results.census.dimension == "share" else set()
    return {
        "title": data["spec"].get("title", "Sample survey"),
        "results": data,
        "estimates": rows,
        # The built-in blocks' own working. Unlike the above, it may change in any release.
        "layout": {
            "titles": titles,
            "sentences": {node.name: node.sentence for node in results.graph if node.kind == "estimate"},
            "long_words": any(len(word) > _LONGEST_WORD for name in _names(results) for word in name.split()),
            "classes": classes,
            "others": others,
            "most_brief": _MOST_BRIEF,
            "brief_rows": [
                row for table in others if len(table.lines) <= _MOST_BRIEF for row in table.rows(table.measure)
            ],
            "blanks": _blanks(results.spec),
            "deducted": [rows[deduction["row"]]["name"] for deduction in analysis["deductions"]],
            "strata_columns": [tables.filled(stage["strata"]) - hidden for stage in data["stages"]],
            "accuracies": accuracies,
            "gains": [
                row
                for row in rows
                if row["plain_se"] is not None and not (row["measure"] == "proportion" and row["name"] in areas)
            ],
            "matrices": tables.matrices(analysis["matrices"]),
            "annex": tables.annex(analysis["derivations"]),
            "class_charts": class_charts,
            "other_chart": None if classes else charts.of_others(other_rows, titles),
            "fits": fits,
            "fit_charts": [charts.of_fit(alike[0]) for alike in fits[:_MOST_CHARTS]],
            "map": maps.of_sample(sample_map) if sample_map else None,
            "graph": graph.drawing(results.graph),
            "formulas": {
                method.formula: formulas.typeset(method.formula) for method in results.methods if method.formula
            },
            "attached": attached,
        },
    }
