import base64
import dataclasses
import io
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pypdf
import pytest
from report import made_up

from surveyspec.audit import marks
from surveyspec.audit.printed import check_printed
from surveyspec.engine.results import GraphNode, Results
from surveyspec.engine.sample_map import SampleMap
from surveyspec.errors import InputError
from surveyspec.files.pdf import linked_text
from surveyspec.report import graph, maps, survey_report
from surveyspec.report.printing import Rendered


def rendered(results: Results, sample: SampleMap | None = None, template: Path | None = None) -> Rendered:
    return survey_report.render(results, sample_map=sample, template=template, attachments={"results.json": b"{}"})


def drawn_text(html: str) -> list[str]:
    images = (base64.b64decode(image) for image in re.findall(r"data:image/svg\+xml;base64,([^\"]+)", html))
    return [text.text or "" for image in images for text in ElementTree.fromstring(image).findall(".//{*}text")]


@pytest.fixture(scope="module")
def report(pango: None) -> Rendered:
    return rendered(made_up.results(), made_up.sample_map())


@pytest.fixture
def html_only(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(survey_report, "printed", lambda html, **_: Rendered(html.encode(), None, None))


def test_page_one_answers_the_question(report: Rendered) -> None:
    first = pypdf.PdfReader(io.BytesIO(report.pdf)).pages[0].extract_text()
    for expected in ("5,829", "4,434", "7,225", "23.9%", "1 warning", "Mapped and estimated area", "Page 1 of"):
        assert expected in first


def test_every_printed_figure_is_confirmed(report: Rendered) -> None:
    check = check_printed(report.pdf, made_up.results().analysis)
    assert check.faults == []
    assert check.checked > 150
    assert len(check.unchecked) == 1


def test_the_report_says_what_a_reviewer_must_know(report: Rendered) -> None:
    html = report.html.decode()
    for expected in (
        "No budget.",
        "The data chose the predictor",
        "no claim",
        "not found in the sample",
        "verify report.pdf",
    ):
        assert expected in html
    assert set(re.findall(r'(?:src|href)="(#|\w*)', html)) == {"#", "data"}


def test_the_pdf_has_the_parts_that_pdf_a_requires(report: Rendered) -> None:
    reader = pypdf.PdfReader(io.BytesIO(report.pdf), strict=True)
    root = reader.root_object
    assert re.search(rb'pdfaid:part="3".*pdfaid:conformance="B"', root["/Metadata"].get_data(), re.DOTALL)
    assert len(reader.trailer["/ID"]) == 2
    assert root["/OutputIntents"][0]["/DestOutputProfile"].get_data()[36:40] == b"acsp"
    for file in (entry.get_object() for entry in root["/AF"]):
        assert (file["/AFRelationship"], file["/EF"]["/F"]["/Subtype"]) == ("/Data", "/application/json")
        assert {"/F", "/UF", "/ModDate"} <= {*file, *file["/EF"]["/F"]["/Params"]}
    objects = [reader.get_object(number) for number in range(1, reader.trailer["/Size"])]
    parts = [part for part in objects if isinstance(part, dict)]
    assert {"/FontFile2" in part for part in parts if part.get("/Type") == "/FontDescriptor"} == {True}
    assert {part.get("/F") for part in parts if part.get("/Type") == "/Annot"} == {4}  # printed, and not hidden
    assert {"/Interpolate" in part for part in parts if part.get("/Subtype") == "/Image"} == {False}


def test_the_same_inputs_give_the_same_bytes(report: Rendered) -> None:
    assert rendered(made_up.results(), made_up.sample_map()) == report


@pytest.mark.usefixtures("pango")
def test_thirty_long_names_fit_the_page() -> None:
    results = made_up.results((*made_up.LONG_NAMES[:29], "one_unbroken_name_" * 4))
    pdf = rendered(results).pdf
    assert check_printed(pdf, results.analysis).faults == []
    assert max(link.box[2] for link in linked_text(pdf, marks.ANCHOR)) < (210 - 18) / 25.4 * 72


@pytest.mark.usefixtures("html_only")
def test_long_tables_are_capped() -> None:
    html = rendered(made_up.results(made_up.LONG_NAMES[:20], tuple(map(str, range(30))))).html.decode()
    assert "the first 120 of 600 lines; estimates.csv has them all" in html


@pytest.mark.usefixtures("html_only")
def test_a_long_annex_table_leaves_out_idle_strata_but_sums_them_all() -> None:
    analysis = made_up.results().analysis.model_dump(by_alias=True)
    analysis["derivations"][0]["terms"] = [
        {"step": "pixel", "label": f"s{n}", "units": 100, "variance": n % 2} for n in range(90)
    ]
    html = rendered(made_up.results(analysis=analysis)).html.decode()
    assert re.findall(r">s(\d+)<", html) == [str(n) for n in range(1, 80, 2)]
    assert "45 parts with nothing to add and 5 more parts in results.json" in html
    assert ">9,000<" in html


@pytest.mark.usefixtures("html_only")
def test_users_text_stays_text() -> None:
    labels = ("<script>a</script>", r"$\frac{x$", "_hidden 森")
    html = rendered(made_up.results(labels), made_up.sample_map(labels)).html.decode()
    assert "<script" not in html
    assert [drawn_text(html).count(label) for label in labels] == [2, 2, 2]  # in the chart, and the map's legend


@pytest.mark.usefixtures("html_only")
def test_scripts_whose_letters_join_are_laid_over_the_charts() -> None:
    labels = ("غابة <b>", "ป่าไม้", "other")
    html = rendered(made_up.results(labels), made_up.sample_map(labels)).html.decode()
    assert [drawn_text(html).count(label) for label in labels] == [0, 0, 2]
    laid = re.findall(r'<span style="left: ([\d.]+)%; top: ([\d.]+)%[^>]*>([^<]*)', html)
    assert [label for *_, label in laid] == ["غابة &lt;b&gt;", "ป่าไม้"] * 2
    (first, top, _), (second, same_top, _) = laid[:2]  # the titles of the first two of three panels
    assert 0 < float(first) < 33 < float(second) < 66
    assert float(top) == float(same_top) < 15


@pytest.mark.usefixtures("html_only")
def test_sections_that_do_not_apply_are_left_out() -> None:
    analysis = {name: [] for name in made_up.results().analysis.model_dump()}
    analysis["estimates"] = [made_up.row("height", "mean", 21.4, 0.8, unit="m")]
    html = rendered(made_up.results(analysis=analysis, findings=[])).html.decode()
    headings = ["Estimates", "Method checks", "Sampling design", "Response", "Methods", "Provenance"]
    assert re.findall(r"<h2[^>]*>(.*?)</h2>", html) == headings
    assert "height" in drawn_text(html)


@pytest.mark.usefixtures("html_only")
def test_a_template_overrides_blocks_and_gets_no_models(tmp_path: Path) -> None:
    template = tmp_path / "mine.html"
    template.write_text('{% extends "mrv.html" %}{% block annex %}Loss: {{ estimates[2]|figure }}{% endblock %}')
    html = rendered(made_up.results(), template=template).html.decode()
    assert re.search("Loss: <a .*>5,829</a>", html)
    assert "Annex" not in html
    template.write_text("{{ results.parse_file }}")
    with pytest.raises(InputError, match="line 1"):
        rendered(made_up.results(), template=template)


def test_a_map_of_many_points_stays_small() -> None:
    chart = maps.of_sample(made_up.sample_map(units=400_000))
    assert len(chart.url) < 1_000_000
    assert "400,000 sample units, of which" in chart.caption


def test_a_map_keeps_together_across_the_antimeridian() -> None:
    x, y = np.array([179.2, -179.4, 179.9]), np.array([-16.0, -17.0, -16.5])
    sample = dataclasses.replace(made_up.sample_map(units=3), sketch=None, crs="EPSG:4326", x=x, y=y, visited=x > 0)
    labels = drawn_text(maps.of_sample(sample).url)
    assert {"179.5°", "−179.5°", "Visited in the second phase"} <= set(labels)


@pytest.mark.parametrize(("estimates", "drawn"), [(3, True), (15, True), (60, False)])
def test_a_graph_is_drawn_while_it_can_be_read(estimates: int, drawn: bool) -> None:
    inputs = {"root": []} | {f"e{n}": ["root"] for n in range(estimates)}
    nodes = [GraphNode(id=n, kind="estimate", name=n, title=n, sentence="", inputs=i) for n, i in inputs.items()]
    chart = graph.drawing(nodes)
    assert set(inputs) <= set(drawn_text(chart.url)) if drawn else chart is None
