"""Made-up results, to report on. The figures are plausible but follow from no sample."""

from typing import Any

import numpy as np

from surveyspec.engine.results import Results
from surveyspec.engine.sample_map import SampleMap
from surveyspec.frames.classes import Classes
from surveyspec.frames.frame import Sketch

CLASSES = ("stable forest", "deforestation", "other")
LONG_NAMES = tuple(f"Seasonally flooded evergreen broadleaf forest on alluvial soils, type {n}" for n in range(1, 31))


def row(name: str, measure: str, estimate: float | None, se: float | None, **fields: Any) -> dict[str, Any]:
    figures: dict[str, Any] = {"estimate": estimate, "se": se, "lower": None, "upper": None, "confidence": 0.95}
    if estimate is not None and se is not None:
        margin = 1.96 * se
        figures |= {"lower": estimate - margin, "upper": estimate + margin, "margin": margin}
        figures["relative_margin"] = margin / abs(estimate) if estimate else None
    return {"name": name, "measure": measure, **figures, **fields}


def results(classes: tuple[str, ...] = CLASSES, domains: tuple[str, ...] = ("",), **changes: Any) -> Results:
    """A stratified survey with a part for every section of the report."""
    areas = [152_340.6, 5_829.38, *(41_000.7 / n for n in range(1, len(classes)))][: len(classes)]
    size = sum(areas)
    rows = []
    for domain in domains:
        for label, area in zip(classes, areas, strict=True):
            place = {"class": label, "domain": domain}
            rows.append(row("cover", "area", area, 712.02, unit="ha", mapped=area * 0.9, **place))
            rows.append(row("cover", "proportion", area / size, 712.02 / size, **place))
    rows.append(row("map", "overall_accuracy", 0.9312, 0.0094))
    for label in classes:
        rows.append(row("map", "users_accuracy", 0.88, 0.0378, **{"class": label}))
        seen = label != classes[-1]
        rows.append(
            row("map", "producers_accuracy", 0.75 if seen else None, 0.11 if seen else None, **{"class": label})
        )
    rows.append(row("volume", "total", 8_120_411.2, 688_723.0, unit="m3", plain_se=888_723.0, efficiency=1.665))
    rows.append(row("emissions", "derived", -2_390_045.8, 366_512.4, unit="tCO2e"))
    rows.append(row("credited", "derived", -2_294_443.9, None, unit="tCO2e"))

    counts = np.pad(np.eye(len(classes)) * 60 + np.eye(len(classes), k=1) * 3, (0, 1))
    counts[-1], counts[:, -1] = counts.sum(axis=0), counts.sum(axis=1)
    counts[-1, -1] = counts[-1, :-1].sum()
    terms = [
        {
            "step": "pixel",
            "label": label,
            "units": 63,
            "size": area,
            "sum": 3.0,
            "total": area / 21,
            "variance": area * 2.5,
        }
        for label, area in zip(classes, areas, strict=True)
    ]
    analysis = {
        "estimates": rows,
        "matrices": [
            {
                "name": "map",
                "classes": classes,
                "counts": counts.tolist(),
                "proportions": (counts / counts[-1, -1]).tolist(),
            }
        ],
        "derivations": [
            {"row": 2, "variable": "loss", "steps": ["Add the weighted sums."], "terms": terms, "variance": size * 2.5}
        ],
        "propagations": [
            {
                "row": len(rows) - 2,
                "inputs": [("cover[loss]", 5_829.38, 712.02, "ha"), ("carbon", 410, 38, "tCO2e/ha")],
                "sources": [{"name": "sample", "share": 0.634}, {"name": "carbon", "share": 0.366}],
                "first_order_se": 366_512.4,
            }
        ],
        "deductions": [
            {
                "row": len(rows) - 1,
                "of": "emissions",
                "title": "A set-aside",
                "rule": "4% is set aside up to a U of 30%.",
            }
            | {"before": -2_390_045.8, "uncertainty": 0.2522, "share": 0.04, "amount": 95_601.9}
        ],
        "fits": [
            {
                "name": "volume",
                "variable": "timber",
                "unit": "m3/ha",
                "coefficients": {"intercept": -12.5, "nir": 30.25},
                "totals": {"intercept": 40_000, "nir": 284_972.3},
            }
            | {"r_squared": 0.61, "correlations": {"nir": 0.78, "red": -0.4}, "chosen": "nir", "axis": "nir"}
            | {"scatter": [(n, 30.25 * n - 12.5 + 40 * (-1) ** n, 30.25 * n - 12.5) for n in range(2, 20)]}
        ],
    }
    strata = [
        {"label": label, "size": area, "share": area / size, "drawn": 63, "responded": 63, "weight": area / 63}
        for label, area in zip(classes, areas, strict=True)
    ]
    graph = {
        "file:map.tif": [],
        "frame:frame": ["file:map.tif"],
        "stage:pixel": ["frame:frame"],
        "variable:reference": ["stage:pixel"],
        "factor:carbon": [],
        "estimate:cover": ["variable:reference", "stage:pixel"],
        "estimate:emissions": ["estimate:cover", "factor:carbon"],
    }
    file = {"name": "survey.yaml", "roles": ["spec"], "sha256": "0123456789abcdef" * 4}
    parts = {
        "spec": {
            "title": "A made-up survey",
            "report": {"author": "A forest service", "definitions": {classes[0]: "Trees."}, "protocol": "One.\nTwo."},
            "estimates": {"emissions": {"formula": "-cover[loss] * carbon"}},
            "factors": {"carbon": {"value": 410, "se": 38, "unit": "tCO2e/ha", "distribution": "normal"}},
        },
        "provenance": {"spec": file, "inputs": [], "libraries": {"surveyspec": "0.1.0"}},
        "census": {"dimension": "ha", "size": size, "strata": {}},
        "stages": [
            {"name": "pixel", "phase": 1, "design": "stratified", "sentence": "Pixels were drawn in strata."}
            | {"drawn_here": True, "strata": strata}
        ],
        "responses": [
            {"stage": "pixel", "expected": 190, "answered": 189, "missing": {"flagged": ["17"]}, "sentence": ""}
            | {"agreement": [{"variable": "reference", "units": 40, "agreeing": 37, "share": 0.925}]}
        ],
        "graph": [
            dict(
                zip(("kind", "name"), node.split(":"), strict=True),
                id=node,
                title=node,
                sentence="Made up.",
                inputs=inputs,
            )
            for node, inputs in graph.items()
        ],
        "methods": [
            {"kind": "estimator", "name": "A sum", "sentence": "It sums.", "formula": r"\hat{Y} = \sum_i w_i y_i"}
        ],
        "analysis": analysis,
        "findings": [
            {
                "check": "few-units",
                "severity": "warning",
                "evidence": "Few.",
                "remedy": "More.",
                "accepted": "No budget.",
            }
        ],
    }
    return Results.model_validate(parts | changes)


def sample_map(labels: tuple[str, ...] = CLASSES, units: int = 189) -> SampleMap:
    ring = np.array([(0, 0), (40, 0), (40, -30), (0, -30), (0, 0)]) * 1000.0 + (500_000, 300_000)
    image = np.add.outer(np.arange(30), np.arange(40)) * len(labels) // 70
    x, y = np.random.default_rng(1).random((2, units))
    stratum = Classes.of(image[(y * 30).astype(int), (x * 40).astype(int)], labels)
    sketch = Sketch("EPSG:32618", Classes.of(image, labels), ring[[0, 1, 3]], [ring])
    x, y = 500_000 + 40_000 * x, 300_000 - 30_000 * y
    return SampleMap(sketch=sketch, x=x, y=y, crs=sketch.crs, stratum=stratum, visited=None)
