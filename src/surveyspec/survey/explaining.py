"""The verb `explain`: the plan and the graph, or one number down to its inputs."""

import re
from collections.abc import Iterator, Sequence

from surveyspec import text
from surveyspec.audit.conduct import awaited
from surveyspec.audit.package import Package
from surveyspec.compile import Compiled
from surveyspec.engine import describe
from surveyspec.engine.analysis import Analysis, Derivation, Row
from surveyspec.engine.derivations import derive
from surveyspec.engine.evaluate import Evaluation
from surveyspec.engine.results import GraphNode
from surveyspec.errors import refuse
from surveyspec.report import numbers
from surveyspec.survey import terminal
from surveyspec.survey.source import Source

_MOST_ROWS = 12
_HEADINGS = {"Plan": ("frame", "stage"), "Variables": ("variable",), "Factors": ("factor",), "Estimates": ("estimate",)}
_COLUMNS = {"units": "n", "size": "sum of weights", "sum": "sum", "sum_of_squares": "sum of squares"}
_COLUMNS |= {"total": "weighted sum", "base_total": "weighted divisor", "variance": "variance"}


def explain(source: Source, estimate: str | None) -> str:
    if source.is_only_study:
        cause = "This spec is only a study, whose scenarios each have a plan of their own."
        raise source.document.refuse(("study",), cause, "Run `surveyspec simulate`: its report describes them.")
    if estimate is None:
        return _overview(source.compiled)
    name, trace = _trace(source.compiled, estimate)
    conduct = source.conduct()
    if lacking := awaited(conduct.field, 1) + awaited(conduct.field, 2):
        return terminal.sections(trace, f"Its figures wait for {text.listed(lacking)}.")
    review = conduct.review()
    assert review.evaluation is not None and review.analysis is not None
    return terminal.sections(trace, *_figures(review.evaluation, review.analysis, name, estimate))


def explain_stored(package: Package, estimate: str | None) -> str:
    if estimate is None:
        return _overview(package.compiled)
    (name, trace), (_, altered) = _trace(package.compiled, estimate), package.evidence
    if altered:
        raise refuse(altered[0], "Run `surveyspec verify` on it.", package.name)
    return terminal.sections(trace, *_figures(*package.recomputed, name, estimate))


def _overview(compiled: Compiled) -> str:
    nodes, parts = describe.graph_nodes(compiled), [compiled.spec.title]
    for heading, kinds in _HEADINGS.items():
        lines = [
            f"  {node.name}: {node.sentence}" + f"\n    from {', '.join(map(_name, node.inputs))}" * bool(node.inputs)
            for node in nodes
            if node.kind in kinds
        ]
        parts += ["\n".join([heading, *lines])] * bool(lines)
    methods = (f"  {method.name}: {method.sentence}" for method in describe.methods(compiled))
    return terminal.sections(*parts, "\n".join(["Methods", *methods]))


def _name(key: str) -> str:
    kind, _, name = key.partition(":")
    return name if kind in ("file", "frame") else f"{kind} {name}"


def _trace(compiled: Compiled, estimate: str) -> tuple[str, str]:
    """The estimate's name, and the tree of all that it is made from."""
    name = re.split(r"[.\[]", estimate.strip())[0]
    if name not in compiled.graph.nodes:
        fix = text.suggestion(name, list(compiled.graph.nodes))
        raise compiled.document.refuse(("estimates",), f"There is no estimate '{name}'.", fix)
    nodes, seen = {node.id: node for node in describe.graph_nodes(compiled)}, set()

    def lines(node: GraphNode, indent: str) -> Iterator[str]:
        again = node.id in seen
        seen.add(node.id)
        yield indent + _name(node.id) + ("" if node.kind == "file" else ", as above" if again else f": {node.sentence}")
        for key in () if again else node.inputs:
            yield from lines(nodes[key], indent + "  ")

    return name, "\n".join(lines(nodes[f"estimate:{name}"], ""))


def _plain(labels: str) -> str:
    """Without quotes, which a shell may have eaten, or spaces around commas."""
    return text.key(",".join(part.strip() for part in re.sub(r"[\"']", "", labels).split(",")))


def _picked(rows: Sequence[Row], name: str, estimate: str) -> list[int]:
    """`cover`, `cover[forest]` or `cover.proportion["forest", "North"]`."""
    lead, _, labels = estimate.strip().removesuffix("]").partition("[")
    measure, wanted = lead.partition(".")[2], _plain(labels)
    own = [n for n, row in enumerate(rows) if row.name == name]
    restated = "proportion" if rows[own[0]].measure == "area" and not measure else ""

    def spellings(row: Row) -> list[str]:
        return list(map(_plain, ("", row.class_, row.domain, f"{row.class_},{row.domain}")))

    found = [
        n
        for n in own
        if measure in ("", rows[n].measure) and rows[n].measure != restated and wanted in spellings(rows[n])
    ]
    if not found:
        choices = [
            f"{name}.{rows[n].measure}[{', '.join(filter(None, (rows[n].class_, rows[n].domain)))}]" for n in own
        ]
        raise refuse(
            f"'{name}' has no row {estimate}.", text.suggestion(estimate, [c.removesuffix("[]") for c in choices])
        )
    return found


def _figures(evaluation: Evaluation, analysis: Analysis, name: str, estimate: str) -> Iterator[str]:
    rows = analysis.estimates
    picked, start = _picked(rows, name, estimate), next(n for n, row in enumerate(rows) if row.name == name)
    for own in (own for own in analysis.deductions if own.row in picked):
        before, amount, after = (numbers.number(x, 7) for x in (own.before, own.amount, rows[own.row].estimate))
        yield (
            f"'{own.of}' is {before}, with U = {numbers.percent(own.uncertainty, 3)}. The share set aside is "
            f"{numbers.percent(own.share, 3)}, or {amount}, which gives {after} {rows[own.row].unit}".rstrip()
            + "."
        )
    for position, figure in enumerate(evaluation.figures(evaluation.compiled.graph.nodes[name]), start):
        if position not in picked[:_MOST_ROWS]:
            continue
        row = rows[position]
        if row.estimate is None or row.se is None:
            yield f"{row.label} is undefined: there is nothing to divide by."
            continue
        value, se, lower, upper = (numbers.number(x, 7) for x in (row.estimate, row.se, row.lower, row.upper))
        unit = f" {row.unit}" * bool(row.unit)
        lines = [f"{row.label} = {value}{unit}; SE {se}; {numbers.level(row.confidence)} interval {lower} to {upper}"]
        for spread in (spread for spread in analysis.propagations if spread.row == position):
            inputs = [[label, unit, numbers.number(x, 7), numbers.number(e, 7)] for label, x, e, unit in spread.inputs]
            lines += [terminal.table(["input", "unit", "value", "SE"], inputs, left=2)]
            lines += [f"The error and the interval are those of {spread.draws or 0:,} Monte Carlo draws."] * bool(
                spread.draws
            )
        yield "\n".join([*lines, *_sums(derive(evaluation, figure, position))])
    if len(picked) > _MOST_ROWS:
        last = rows[picked[-1]]
        example = f"{name}[{', '.join(filter(None, (last.class_, last.domain)))}]"
        yield f'It has {len(picked) - _MOST_ROWS:,} more rows. Pick one, as in "{example}".'


def _sums(derivation: Derivation) -> Iterator[str]:
    yield f"The variable is {derivation.variable}" + f"; the divisor is {derivation.base}" * bool(derivation.base) + "."
    staged = len({term.step for term in derivation.terms}) > 1
    lines = [
        [
            ": ".join(filter(None, (term.step * (staged or not term.label), term.label))),
            *("" if (value := getattr(term, key)) is None else numbers.number(value, 7) for key in _COLUMNS),
            numbers.percent(term.share),
        ]
        for term in derivation.terms
    ]
    yield terminal.table(["part", *_COLUMNS.values(), "share"], lines, most=len(lines))
    yield " ".join(derivation.steps)
