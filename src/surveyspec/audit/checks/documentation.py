"""The check of what good practice wants written down."""

from surveyspec import text
from surveyspec.audit.checks.review import Found, Review


def undocumented(review: Review) -> Found | None:
    compiled, lacking = review.compiled, {}
    report, nodes = compiled.spec.report, compiled.graph.nodes.values()
    observed = [node.variables[-1] for node in nodes if node.kind in ("area", "accuracy")]
    classes = [label for name in observed for label in compiled.definitions[name].labels or ()]
    classes = list(dict.fromkeys(classes or (row.class_ for row in review.rows if row.class_)))
    defined = set(map(text.key, report.definitions))
    crossed = [label for label in classes if not defined >= set(map(text.key, label.split(" / ")))]
    if undefined := [label for label in crossed if text.key(label) not in defined]:
        lacking["report.definitions"] = f"the meaning of {text.quoted(undefined, 4)}"
    if nodes and not report.reference_data:
        lacking["report.reference_data"] = "the reference data"
    if nodes and not report.protocol:
        lacking["report.protocol"] = "how units were labelled or measured"
    if factors := [name for name, factor in compiled.spec.factors.items() if not factor.source]:
        lacking["source"] = f"the source of {text.quoted(factors)}"
    if not lacking:
        return None
    evidence = f"The spec does not state {'; '.join(lacking.values())}."
    return Found("warning", evidence, f"Fill in {text.listed(f'`{key}`' for key in lacking)}.")
