"""The method checks: what a reviewer would find, told to the author first."""

from collections.abc import Iterable

from surveyspec import text
from surveyspec.audit.checks import design, documentation, intervals, precision, response
from surveyspec.audit.checks.review import Check, Review
from surveyspec.engine.results import Finding
from surveyspec.spec.document import Document
from surveyspec.spec.survey import Spec

# Specs accept findings by these names, so none may ever change.
CHECKS: dict[str, Check] = {
    "few-units": design.few_units,
    "outside-frame": design.outside_frame,
    "outside-stratum": design.outside_stratum,
    "frame-gaps": design.frame_gaps,
    "sizes-rescaled": design.sizes_rescaled,
    "auxiliary-mismatch": design.auxiliary_mismatch,
    "distorting-projection": design.distorting_projection,
    "sample-differs": response.sample_differs,
    "not-locked": response.not_locked,
    "non-response": response.non_response,
    "partial-answers": response.partial_answers,
    "unmatched-classes": response.unmatched_classes,
    "mixed-units": response.mixed_units,
    "dominant-units": precision.dominant_units,
    "target-missed": precision.target_missed,
    "approximate-variance": precision.approximate_variance,
    "counted-once": precision.counted_once,
    "rare-class": intervals.rare_class,
    "zero-variance": intervals.zero_variance,
    "impossible-interval": intervals.impossible_interval,
    "undefined-estimate": intervals.undefined_estimate,
    "undocumented": documentation.undocumented,
}


def check_accepted(spec: Spec, document: Document) -> None:
    if unknown := [name for name in spec.checks.accept if name not in CHECKS]:
        raise document.refuse_all(
            document.problem(
                ("checks", "accept", name), f"There is no check '{name}'.", text.suggestion(name, [*CHECKS])
            )
            for name in unknown
        )


def findings(review: Review, names: Iterable[str] = CHECKS) -> list[Finding]:
    """At most one for each check, warnings first. A check keeps quiet about what is not known yet."""
    accepted = review.compiled.spec.checks.accept
    found = [
        Finding(
            check=name, severity=own.severity, evidence=own.evidence, remedy=own.remedy, accepted=accepted.get(name)
        )
        for name in names
        if (own := CHECKS[name](review))
    ]
    return sorted(found, key=lambda finding: finding.severity != "warning")
