"""Whatever is written, the result is a survey or our own error."""

import copy
import json

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from spec.specs import SPECS, SURVEYS, built, stored

from surveyspec.compile import words
from surveyspec.errors import InputError
from surveyspec.spec.document import Document, parse_document, read_document

SEEDED = {"derandomize": True, "database": None, "deadline": None, "suppress_health_check": list(HealthCheck)}
TREES = [read_document(SPECS[name]).data for name in SURVEYS]
ODD = [
    None,
    "",
    " ",
    "0",
    "-1",
    "1e308",
    "5e-324",
    "nan",
    "²",
    "100%",
    "0 ha",
    "a b",
    [],
    {},
    [[]],
    True,
    0,
    2.5,
    10**30,
]
# Keys that the specs use little, so that mutations reach every refusal.
RARE = """
- {variance: local, interval: score, normalise: false, hits: once, means: first-phase, phase: 2, fraction: 5%}
- {variance: cochran, interval: t, means: known, known_mean: 1, blank: x, unit: m3, over: pixel, stratum: s}
- {variance: external, propagation: monte-carlo, unit: km2, cells: 10, sizes: {a: 1 px, b: 2 px}, pixel: 1 ha}
- {frame: {table: units.csv}, unit: row, design: {type: systematic, spacing: 3}}
- {frame: {region: a.gpkg}, unit: {group: g}, design: {type: systematic, spacing: 50 m}}
- {frame: {size: 9 ha}, unit: point, design: {type: tessellation, cell: {hexagon: 5 ha}}}
- {map: {cross: [map, stratum]}, mapped: {majority: map, over: segment}, reference: {formula: 1}}
- {estimator: {type: ratio, proxy: {reference: map}}, cover: {ratio: forest, to: mapped}, by: [map, reference]}
- {estimator: {type: regression, predictors: best, candidates: [map]}, where: map == "forest", by: map}
"""


def entries(tree):
    """Every container with one of its keys."""
    for key in tree if isinstance(tree, dict) else range(len(tree)) if isinstance(tree, list) else ():
        yield tree, key
        yield from entries(tree[key])


PARTS = [(key, parent[key]) for parent, key in entries([*TREES, parse_document(RARE.encode(), "").data])]
PARTS = [(key, value) for key, value in PARTS if isinstance(key, str)]


def mutated(random):
    tree = json.loads(json.dumps(random.choice(TREES)))
    for _ in range(random.randint(1, 3)):
        parent, key = random.choice(list(entries(tree)))
        alike = [value for name, value in PARTS if name == key]
        names = [part for inner, name in entries(tree) for part in (name, inner[name]) if isinstance(part, str)]
        move = random.choice(["alike", "alike", "add", "add", "name", "odd", "remove"])
        if move == "remove":
            del parent[key]
        elif move == "add" and isinstance(parent, dict):
            parent.update([copy.deepcopy(random.choice(PARTS))])
        else:
            parent[key] = copy.deepcopy(random.choice({"alike": alike, "name": names}.get(move) or ODD))
    return tree


def assert_survey_or_refusal(read):
    try:
        survey = built(read())
    except InputError as error:
        problems = error.problems
    else:
        assert built(stored(survey.spec)).graph == survey.graph
        assert words.frame_words(survey.spec.frame, survey.plan)
        assert all(words.stage_words(step, survey.plan) for step in survey.plan.steps)
        assert all(map(words.variable_words, survey.definitions.values()))
        assert all(map(words.estimate_words, survey.graph.nodes.values()))
        return
    assert problems
    assert all(problem.file and problem.cause and problem.fix for problem in problems)


@settings(max_examples=700, **SEEDED)
@given(st.randoms(use_true_random=True))
def test_mutations_of_real_specs(random):
    assert_survey_or_refusal(lambda: Document("survey.yaml", mutated(random)))


@settings(max_examples=400, **SEEDED)
@given(
    st.sampled_from(SURVEYS),
    st.floats(0, 1),
    st.integers(0, 12),
    st.binary(max_size=3) | st.text(" \n\t:-{}[],&*!|>'\"%#?<\\\x85\u2028a1", max_size=4).map(str.encode),
)
def test_slips_of_the_keyboard(name, where, cut, typed):
    content = SPECS[name].read_bytes()
    at = int(where * len(content))
    assert_survey_or_refusal(lambda: parse_document(content[:at] + typed + content[at + cut :], "survey.yaml"))


@settings(max_examples=200, **SEEDED)
@given(st.binary(max_size=60) | st.text(max_size=60).map(str.encode))
def test_any_bytes(content):
    assert_survey_or_refusal(lambda: parse_document(content, "survey.yaml"))
