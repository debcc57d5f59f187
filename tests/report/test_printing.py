import builtins
import io
import sys
from pathlib import Path
from typing import Any

import pypdf
import pytest

from surveyspec import limits
from surveyspec.errors import InputError
from surveyspec.files.pdf import attachments
from surveyspec.report.printing import printed

needs_pango = pytest.mark.usefixtures("pango")
FILES = {"results.json": b"{}", "unités.csv": bytes(range(256)) * 40}


def written(path: Path, html: str = "<p>Text</p>", date: str | None = None) -> Path:
    path.write_bytes(printed(html, date=date, attachments=FILES).pdf or b"")
    return path


@needs_pango
def test_the_pdf_is_archival_dated_and_carries_its_attachments(tmp_path: Path) -> None:
    path = written(tmp_path / "a.pdf", date="2024-03-01T01:30:00+02:00")
    reader = pypdf.PdfReader(path)
    assert attachments(path) == FILES
    assert reader.metadata["/CreationDate"].startswith("D:20240229233000")
    assert b'pdfaid:part="3"' in reader.root_object["/Metadata"].get_data()


@needs_pango
def test_html_brings_in_no_file_and_no_attachment(tmp_path: Path) -> None:
    (style := tmp_path / "private.css").write_text("p::after { content: 'private' }")
    html = f"""<style>@import url("{style.as_uri()}");</style><link rel="attachment" href="data:,a"><p>Text</p>
        <a rel="attachment" href="{style.as_uri()}">b</a>
        <a rel="attachment" download="results.json" href="data:,c">c</a>"""
    path = written(tmp_path / "a.pdf", html)
    page = pypdf.PdfReader(path).pages[0]
    assert "private" not in page.extract_text()
    assert "/Annots" not in page
    assert attachments(path) == FILES


@pytest.mark.parametrize(("system", "command"), [("darwin", "brew install"), ("win32", "pacman"), ("linux", "pango")])
def test_without_pango_there_is_html_and_advice(
    system: str, command: str, monkeypatch: pytest.MonkeyPatch, capsys: pytest.CaptureFixture[str], tmp_path: Path
) -> None:
    real = builtins.__import__

    def without_pango(name: str, *arguments: Any, **options: Any) -> Any:
        if name == "weasyprint":
            print("A banner")
            raise OSError("cannot load library")
        return real(name, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(builtins, "__import__", without_pango)
        patch.setattr(sys, "platform", system)
        patch.setattr(sys, "prefix", str(tmp_path))
        rendered = printed("<p>Text</p>", date=None, attachments={})
    assert (rendered.html, rendered.pdf) == (b"<p>Text</p>", None)
    assert command in str(rendered.notice)
    assert capsys.readouterr().out == ""


@needs_pango
def test_letters_that_no_font_has_are_named() -> None:
    assert printed("<p>Forêt, лес</p>", date=None, attachments={}).notice is None
    unassigned = "\u0378"
    rendered = printed(f"<p>Forest {unassigned}</p>", date=None, attachments={})
    assert rendered.pdf
    assert f"No font on this system has '{unassigned}'" in str(rendered.notice)


@needs_pango
def test_broken_locked_and_oversized_pdfs_are_refused(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    path = written(tmp_path / "a.pdf")
    whole, locked = path.read_bytes(), io.BytesIO()
    writer = pypdf.PdfWriter(clone_from=path)
    writer.encrypt("password")
    writer.write(locked)
    for content in (b"", b"id,x\n1,2\n", whole[: len(whole) // 2], locked.getvalue()):
        path.write_bytes(content)
        with pytest.raises(InputError, match=r"a\.pdf: The PDF is (damaged|encrypted)"):
            attachments(path)

    path.write_bytes(printed("", date=None, attachments={"zeros": bytes(200_000)}).pdf or b"")
    for limit, message in ((100_000, "unpack to more"), (100, "larger than")):
        monkeypatch.setattr(limits, "ARCHIVE_BYTES", limit)
        with pytest.raises(InputError, match=message):
            attachments(path)
