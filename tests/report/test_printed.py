"""A figure that is not the analysis's must fail, by name."""

import io
from pathlib import Path

import pypdf
import pytest
from pypdf.annotations import FreeText
from pypdf.generic import DecodedStreamObject
from report import made_up

from surveyspec.audit import marks
from surveyspec.audit.printed import check_printed
from surveyspec.engine.analysis import Analysis
from surveyspec.errors import InputError
from surveyspec.files.pdf import linked_text
from surveyspec.report.figures import Marker, entries
from surveyspec.report.printing import printed
from surveyspec.report.templating import to_html

pytestmark = pytest.mark.usefixtures("pango")
LOSS = "cover area (deforestation)"


def analysis_of(*rows: dict[str, object]) -> Analysis:
    others = {name: [] for name in Analysis.model_fields}
    return Analysis.model_validate(others | {"estimates": rows})


ANALYSIS = analysis_of(
    made_up.row("cover", "area", 5829.38, 712.02, unit="ha", **{"class": "deforestation"}),
    made_up.row("cover", "proportion", 0.7649, 0.0036, **{"class": "forest"}),
)
REST = "<p>{{ rows[1]|figure('class') }} {{ rows[1]|figure }}.</p>"


def pdf_of(folder: Path, source: str, analysis: Analysis = ANALYSIS) -> bytes:
    (template := folder / "mine.html").write_text(f'<body style="font-family: Report Sans">{source}', encoding="utf-8")
    rows = entries(analysis.model_dump(mode="json", by_alias=True))["estimates"]
    html = to_html("", template, {"rows": rows}, Marker().filters())
    return printed(html, date=None, attachments={}).pdf or b""


def forged(text: str) -> str:
    return f'<a id="figure.estimates.0.estimate-9" href="#figure.estimates.0.estimate-9">{text}</a>'


@pytest.mark.parametrize("source", ["({{ rows[0]|figure }}), ", "{{ rows[0]|figure(decimals=3) }}", forged("5.83e3")])
def test_true_figures_pass_in_any_template(tmp_path: Path, source: str) -> None:
    check = check_printed(pdf_of(tmp_path, source + REST), ANALYSIS)
    assert (check.checked, check.faults) == (3, [])
    assert "No marked standard error" in check.unchecked[0]


@pytest.mark.parametrize(
    ("source", "fault"),
    [
        (forged("5,830"), "page 1 prints '5,830' where it should be 5,829.38"),
        (forged("6e3"), "too coarse"),
        (forged("–"), "prints '–'"),
        ("1{{ rows[0]|figure }}", "prints '15,829'"),
        ("−{{ rows[0]|figure }}", "prints '−5,829'"),
        ("{{ rows[0]|figure }}%", "prints '5,829%'"),
        ("{{ rows[0]|figure|replace('5,829', '4,829') }}", "prints '4,829'"),
        ("5,829", "no page has a marked figure"),
        ("4,829 {{ rows[0]|mention }}", "no page has a marked figure"),
        ('4,829 <span style="color: white">{{ rows[0]|figure }}</span>', "hidden"),
        ('4,829 <span style="font-size: 1pt">{{ rows[0]|figure }}</span>', "too small"),
        ("{{ rows[1]|figure('class') }} {{ rows[0]|figure }}", "on the line of 'forest'"),
        ("{{ rows[0]|figure('class')|replace('defor', 'refor') }} {{ rows[0]|figure }}", "prints 'reforestation'"),
    ],
)
def test_a_template_that_prints_something_else_fails(tmp_path: Path, source: str, fault: str) -> None:
    (found,) = check_printed(pdf_of(tmp_path, source + REST), ANALYSIS).faults
    assert found.startswith(LOSS)
    assert fault in found


def test_an_edited_page_fails(tmp_path: Path) -> None:
    pdf = pdf_of(tmp_path, "{{ rows[0]|figure }}" + REST)
    retyped, covered = (pypdf.PdfWriter(clone_from=io.BytesIO(pdf)) for _ in range(2))
    content = DecodedStreamObject()
    # DejaVu's glyphs for 5 and 7.
    content.set_data(retyped.pages[0]["/Contents"].get_data().replace(b"<0018", b"<001a", 1))
    retyped.pages[0].replace_contents(content)
    covered.add_annotation(0, FreeText(text="7,829", rect=linked_text(pdf, marks.ANCHOR)[0].box))
    for writer, fault in ((retyped, "prints '7,829'"), (covered, "covered")):
        writer.write(edited := io.BytesIO())
        (found,) = check_printed(edited.getvalue(), ANALYSIS).faults
        assert found.startswith(LOSS)
        assert fault in found


def test_odd_figures_and_labels_pass(tmp_path: Path) -> None:
    labels = ("森林", "غابة", "Forêt “dense” – non-brûlée ﬁn", "-1", "<b>&")
    values = ((1e-9, 3e-11), (-0.004, 0.3), (1e14, None), (None, None), (0.0, 0.0))
    rows = [made_up.row("x", "mean", *pair, unit="%", domain=label) for pair, label in zip(values, labels, strict=True)]
    source = """{% for row in rows %}<p style="width: 4em">{{ row|figure("domain") }}</p>
        {% for field in ("estimate", "se", "lower", "relative_margin") %}
        {{ row|figure(field) }} {% endfor %}{% endfor %}"""
    assert check_printed(pdf_of(tmp_path, source, analysis_of(*rows)), analysis_of(*rows)).faults == []


def test_rows_past_the_cap_are_unchecked(tmp_path: Path) -> None:
    analysis = analysis_of(*(made_up.row("x", "total", n, 1, domain=str(n)) for n in range(marks.MOST_ROWS + 2)))
    source = f"{{% for row in rows[:{marks.MOST_ROWS}] %}}{{{{ row|figure }}}} {{% endfor %}}"
    check = check_printed(pdf_of(tmp_path, source, analysis), analysis)
    assert check.faults == []
    assert check.unchecked[0].startswith("2 rows of 'x'")


def test_a_figure_that_the_results_lack_fails(tmp_path: Path) -> None:
    pdf = pdf_of(tmp_path, "{{ rows[0]|figure }}" + REST)
    assert (
        "do not have" in check_printed(pdf, ANALYSIS.model_copy(update={"estimates": ANALYSIS.estimates[:1]})).faults[0]
    )


def test_what_is_no_pdf_is_refused() -> None:
    with pytest.raises(InputError):
        check_printed(b"%PDF-1.7 and no more", ANALYSIS)
