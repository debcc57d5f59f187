from pathlib import Path

import pytest

from surveyspec.errors import InputError
from surveyspec.report.templating import to_html


@pytest.fixture
def folder(tmp_path: Path) -> Path:
    (own := tmp_path / "own").mkdir()
    (tmp_path / "outside.html").write_text("private")
    (own / "labels.csv").write_text("private")
    (own / ".hidden.html").write_text("private")
    return own


def filled(folder: Path, source: str, name: str = "mine.html") -> str:
    (folder / name).write_text(source, encoding="utf-8")
    return to_html("base.html", folder / name, {"title": "<script>a</script>", "rows": [1]})


def test_a_template_extends_a_built_in_one_of_its_own_name(folder: Path) -> None:
    (folder / "part.html").write_text("included")
    html = filled(
        folder, '{% extends "base.html" %}{% block body %}{% include "part.html" %}{% endblock %}', "base.html"
    )
    assert "included" in html
    assert "<title>&lt;script&gt;" in html


def test_an_image_from_its_folder_is_embedded(folder: Path) -> None:
    (folder / "logo.svg").write_text("<svg/>")
    assert 'src="data:image/svg+xml;base64,PHN2Zy8+"' in filled(folder, """<img src="{{ 'logo.svg'|image }}">""")


@pytest.mark.parametrize("source", ["<script>1</script>", "<!doctype html><html><head><script>1</script>"])
def test_the_policy_comes_before_anything_of_the_templates(folder: Path, source: str) -> None:
    html = filled(folder, source + '<meta HTTP-EQUIV="refresh" content="0">')
    assert html.index("default-src 'none'") < html.index("<script>")
    assert html.lower().count("http-equiv") == 1


@pytest.mark.parametrize(
    "source",
    [
        "{{ missing }}",
        "{% if %}",
        "{{ 1 / 0 }}",
        "{{ title.__class__.__mro__ }}",
        "{{ rows.append(2) }}",
        "{{ title * 1000000 }}",
        "{{ 9 ** (9 ** 9) }}",
        "{{ rows|random }}",
        '{% include "../outside.html" %}',
        '{% include "labels.csv" %}',
        '{% include ".hidden.html" %}',
        '{% include "mine.html" %}',
        '{{ "labels.csv"|image }}',
    ],
)
def test_a_fault_names_the_file_and_line(folder: Path, source: str) -> None:
    with pytest.raises(InputError) as caught:
        filled(folder, "\n\n" + source)
    assert (caught.value.problems[0].file, caught.value.problems[0].line) == ("mine.html", 3)


def test_a_fault_in_an_included_file_names_that_file(folder: Path) -> None:
    (folder / "part.html").write_text("\n{{ missing }}")
    with pytest.raises(InputError, match=r"part\.html, line 2: .*'missing' is undefined"):
        filled(folder, '{% extends "base.html" %}{% block body %}{% include "part.html" %}{% endblock %}')


def test_no_path_or_link_leads_out_of_the_folder(folder: Path) -> None:
    outside = folder.parent / "outside.html"
    (folder / "link.html").symlink_to(outside)
    for name in ("link.html", outside.as_posix()):
        with pytest.raises(InputError, match="its own folder"):
            filled(folder, f'{{% include "{name}" %}}')


def test_a_linked_stylesheet_is_refused_with_the_way_to_include_it(folder: Path) -> None:
    with pytest.raises(InputError, match="include"):
        filled(folder, '<link rel="stylesheet" href="mine.css">')
