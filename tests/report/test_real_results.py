"""What the report says of surveys that the engine ran: the examples, and small changes to them."""

import html
import json
import re
import shutil

import pytest
import yaml

import surveyspec
from surveyspec import resources
from surveyspec.report import survey_report
from surveyspec.report.printing import Rendered


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs an example, and gives the report's text and the analysis."""
    monkeypatch.setattr(survey_report, "printed", lambda page, **_: Rendered(page.encode(), None, None))

    def run(example, **changes):
        spec = shutil.copytree(resources.folder("specs") / example, tmp_path / example) / "survey.yaml"
        if changes:
            spec.write_text(yaml.safe_dump(yaml.safe_load(spec.read_bytes()) | changes, sort_keys=False))
        surveyspec.load(spec).run(tmp_path / "out")
        page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8").partition("<body>")[2]
        words = html.unescape(re.sub("<[^>]+>", "", re.sub("</t[dh]>", " | ", page)))
        return " ".join(words.split()), json.loads((tmp_path / "out" / "results.json").read_bytes())["analysis"]

    return run


def figures(pattern, words):
    return [float(own.replace(",", "").replace("−", "-")) for own in re.search(pattern, words).groups()]


def test_emissions_are_reported_as_they_were_found(run):
    words, analysis = run("emissions")
    credited = analysis["estimates"][-1]["estimate"]
    assert f"{credited:,.0f} tCO2e" in words.partition("Estimates")[0]
    # Score and Monte Carlo intervals are lopsided; a normal one is not.
    for line, signed in (("monitored loss", False), ("Emission reductions", False), ("Baseline emissions", True)):
        assert ("±" in re.search(rf"{line} \|( [^|]+ \|){{4}}", words)[0]) is signed
    for stated in ("was selected elsewhere", "classes of 'stratum' are stated", "come from outside the survey"):
        assert stated in words
    se, variance = figures(r"standard error ([\d,]+) to first order.*? All \| ([\d,]+)", words)
    assert se == pytest.approx(variance**0.5, abs=1)


def test_page_one_says_what_was_estimated_and_how(run):
    spec = yaml.safe_load((resources.folder("specs") / "corona" / "survey.yaml").read_bytes())
    (variable,) = spec["response"]["variables"]
    words, _ = run("corona", estimates={"part": {"area": variable, "where": f'{variable} == "forest"'}})
    first = words.partition("Method checks")[0]
    assert f'where {variable} == "forest". Horvitz–Thompson estimator' in first
    assert "The difference estimator is not used, because" in first
    assert "non-forest | 0 | – not found in the sample" in first
    assert "surveyspec drew 100 of the 400 units" in words
    assert "author's word" not in words
    assert "`" not in words


def test_a_regression_total_can_be_redone_from_the_pages(run):
    words, analysis = run("marcelli")
    slope, total = figures(r"simple_ratio \| (\S+) \| (\S+) \|", words)
    intercept, size = figures(r"intercept \| (\S+) \| (\S+) \|", words)
    frame, weights = figures(r"It is scaled by [^(]+\((\S+) / (\S+)\)", words)
    redone = (slope * total + intercept * size) * frame / weights
    assert redone == pytest.approx(analysis["estimates"][-1]["estimate"], rel=2e-5)
    hits, patches = figures(r"had (\S+) hits on (\S+) patches", words)
    assert hits == analysis["derivations"][0]["terms"][0]["sum"] > patches


def test_post_strata_count_plots_and_not_their_subplots(run):
    words, analysis = run("patterson")
    strata, terms = analysis["post_strata"], analysis["derivations"][0]["terms"]
    assert [4 * stratum["units"] for stratum in strata] == [term["units"] for term in terms]
    size = sum(term["size"] for term in terms)
    for stratum, term in zip(strata, terms, strict=True):
        assert f"{stratum['label']} | {term['size'] / size:.2%} | {stratum['units']}" in words
