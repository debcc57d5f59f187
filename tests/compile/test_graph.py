"""What a valid spec compiles to."""

import re
import subprocess
import sys

import pytest
from compile.surveys import PATCHES, PHASES, REGION, SIZES, TABLE, TWO_STAGES
from spec.specs import ROOT, SPECS, STRATIFIED, built, compiled, document

from surveyspec.compile import words
from surveyspec.frames.census import Tally
from surveyspec.spec.document import Document

DESIGN = ROOT.parent / "shared" / "DESIGN.md"


def last(source, *changes):
    return list(compiled(source, *changes).graph.nodes.values())[-1]


@pytest.mark.parametrize(
    ("source", "frame", "dimension", "countable"),
    [
        (STRATIFIED, "raster", "ha", True),
        (REGION, "points", "ha", False),
        (TABLE, "table", "units", True),
        (SIZES, "stated", "share", False),
        (SIZES.replace("%", " px"), "stated", "units", True),
        (SIZES.replace("%", " km2"), "stated", "ha", False),
    ],
)
def test_the_frame(source, frame, dimension, countable):
    plan = compiled(source).plan
    assert (plan.frame, plan.dimension, plan.countable) == (frame, dimension, countable)


@pytest.mark.parametrize(
    ("unit", "scale", "per_unit", "total"),
    [
        ("t/ha", 1, False, "t"),
        ("Mg C ha⁻¹", 1, False, "Mg C"),
        ("m³.ha-1", 1, False, "m3"),
        ("tonnes per hectare", 1, False, "tonnes"),
        ("t/ha/yr", 1, False, "t/yr"),
        ("m2/ha", 1, False, "m2"),
        ("kg/m²", 1e4, False, "kg"),
        ("kg m-2", 1e4, False, "kg"),
        ("stems/km2", 0.01, False, "stems"),
        ("Percent", 0.01, False, "ha"),
        ("proportion", 1, False, "ha"),
        ("m3", 1, True, "m3"),
        ("ha", 1, True, "ha"),
        ("t/yr", 1, True, "t/yr"),
    ],
)
def test_a_unit_decides_how_a_variable_is_totalled(unit, scale, per_unit, total):
    node = last(STRATIFIED, f"t/ha => {unit}", "  more: {total: biomass}")
    assert (node.measured[0].scale, node.measured[0].per_unit, node.unit) == (pytest.approx(scale), per_unit, total)


@pytest.mark.parametrize(
    ("formula", "unit"),
    [
        ('cover["loss"] * carbon', "tCO2e"),
        ('cover["loss"] / cover["forest"]', ""),
        ('cover.proportion["loss"] * carbon', "tCO2e/ha"),
        ('sqrt(cover["loss"] ^ 2)', "ha"),
        ('cover["loss"] ^ -1', "1/ha"),
        ('cover["loss"] * carbon / 1e6\n    unit: MtCO2e', "MtCO2e"),
    ],
)
def test_a_formula_works_out_its_unit(formula, unit):
    assert last(STRATIFIED, f"  more:\n    formula: {formula}").unit == unit


def test_a_hexagon_is_given_by_its_side_or_its_area():
    by_side, by_area = (compiled(PATCHES, f"square: 500 m => hexagon: {size}") for size in ("100 m", "3 ha"))
    assert by_side.plan.stages[0].design.cells.hectares == pytest.approx(2.598076)
    assert by_area.plan.stages[0].design.cells.hectares == 3


def test_an_estimate_without_a_proxy_says_that_it_falls_back():
    estimator = "estimator: {type: difference, proxy: {reference: map}}"
    graph = compiled(STRATIFIED, "  map: {accuracy: map, against: reference}", estimator).graph
    assert [node.method.type for node in graph.nodes.values()] == ["difference", "horvitz-thompson"]
    assert "not used, because it has no proxy" in words.estimate_words(graph.nodes["map"])
    assert graph.tallies == (Tally("map"),)


def test_a_proxy_may_be_the_domain_too():
    changes = "area: reference => area: reference, by: map", "estimator: {type: difference, proxy: {reference: map}}"
    assert Tally("map / map") in compiled(STRATIFIED, *changes).graph.tallies


@pytest.mark.parametrize(
    ("options", "estimated"),
    [("[height]", False), ("[height], means: first-phase", True), ("[height, density]", True)],
)
def test_means_are_known_where_they_can_be(options, estimated):
    assert last(PHASES, f"estimator: {{type: regression, predictors: {options}}}").method.estimated == estimated


def test_a_mean_over_segments_keeps_its_unit_as_a_proxy():
    mapped = (
        "mapped: {raster: map.tif} => canopy: {raster: map.tif, unit: '%'}\n  mapped: {mean: canopy, over: segment}"
    )
    node = last(TWO_STAGES, mapped, "estimator: {type: difference, proxy: {forest: mapped}}")
    assert node.method.proxies["forest"].scale == 0.01


def test_a_density_is_a_proxy_for_the_amount_on_a_patch():
    estimator = "estimator: {type: difference, proxy: {timber: nir}}"
    node = last(PATCHES, "over: plantation => over: plantation, unit: m3/km2", estimator)
    assert (node.measured[0].spread, node.method.proxies["timber"].scale) == (True, 0.01)


def test_designs_that_spread_their_units_take_the_simple_random_variance():
    assert last(TWO_STAGES).variance == "linearised"
    assert last(TWO_STAGES, "simple-random, n: 25 => one-per-stratum, block: 2 x 2").variance == "simple-random"


def test_the_surveys_score_interval_applies_only_to_areas():
    graph = compiled(
        STRATIFIED, "  more: {mean: biomass}", "estimator: {type: horvitz-thompson, interval: score}"
    ).graph
    assert [node.interval for node in graph.nodes.values()] == ["score", "normal"]


@pytest.mark.skipif(not DESIGN.exists(), reason="needs the design document")
def test_the_specs_of_the_design_document():
    rest = document(TWO_STAGES).data
    methods = []
    for block in re.findall(r"```yaml\n(.*?)```", DESIGN.read_text(encoding="utf-8"), re.DOTALL):
        *_, node = built(Document("design", rest | document(block).data)).graph.nodes.values()
        methods.append((node.method.type, node.variance, node.interval))
    assert methods == [
        ("horvitz-thompson", "linearised", "normal"),
        ("difference", "local", "normal"),
        ("post-stratified", "cochran", "normal"),
        ("regression", "simple-random", "t"),
    ]


def test_compiling_loads_no_heavy_library():
    script = """
import sys
from pathlib import Path
from surveyspec.compile import compile_spec
from surveyspec.spec.document import read_document
from surveyspec.spec.validate import validate
document = read_document(Path(sys.argv[1]))
compile_spec(validate(document), document)
print(*sys.modules)
"""
    loaded = set(subprocess.check_output([sys.executable, "-c", script, SPECS["tinigua"]], text=True).split())
    assert "surveyspec.compile" in loaded
    assert not loaded & {"rasterio", "pyogrio", "shapely", "pyproj", "matplotlib", "weasyprint", "pandas", "scipy"}
