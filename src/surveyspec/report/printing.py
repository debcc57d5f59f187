"""HTML to PDF/A-3, the same bytes every time."""

import gc
import io
import logging
import os
import platform
import re
import sys
import warnings
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from surveyspec import text
from surveyspec.report.style import font_faces

_POSTSCRIPT = (b"%!PS", b"\xc5\xd0\xd3\xc6")
_INSTALL = {
    "conda": "conda install -c conda-forge pango",
    "debian": "sudo apt install libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0",
    "fedora": "sudo dnf install pango",
    "darwin": "brew install pango (if it is still not found, export DYLD_FALLBACK_LIBRARY_PATH=$(brew --prefix)/lib)",
    "win32": "install MSYS2 from msys2.org, run `pacman -S mingw-w64-x86_64-pango` in its shell, and set "
    r"WEASYPRINT_DLL_DIRECTORIES=C:\msys64\mingw64\bin",
}


@dataclass(frozen=True)
class Rendered:
    html: bytes
    pdf: bytes | None  # None where Pango is missing
    notice: str | None  # what to install, where that or a font is missing


@contextmanager
def _without_collection() -> Iterator[None]:
    """Layout makes millions of objects that all live to the end, and looking for garbage among them is slow."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_without_collection()
def printed(html: str, *, date: str | None, attachments: Mapping[str, bytes]) -> Rendered:
    try:
        # Without Pango the import prints a banner; without system fonts, which we do not need, it warns.
        with redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            import weasyprint
            from weasyprint.text.fonts import FontConfiguration
    except OSError:
        notice = f"The PDF was not written, because the Pango library is missing. To install it: {_pango_command()}"
        return Rendered(html.encode(), None, notice)

    fonts = FontConfiguration()
    faces = weasyprint.CSS(
        string=font_faces(), font_config=fonts, url_fetcher=weasyprint.URLFetcher(allowed_protocols={"file"})
    )
    options = {"pdf_variant": "pdf/a-3b"}
    document = weasyprint.HTML(string=html, url_fetcher=_data_only()).render(fonts, stylesheets=[faces], **options)
    # A template's own attachment could pass for the evidence that `verify` reads.
    document.metadata.attachments = []
    for page in document.pages:
        page.links = [link for link in page.links if link[0] != "attachment"]
    moment = datetime.fromisoformat(date) if date else datetime.fromtimestamp(0, UTC)
    moment = moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    document.metadata.created = document.metadata.modified = f"{moment:%Y-%m-%dT%H:%M:%SZ}" if date else None
    files = [
        weasyprint.Attachment(
            file_obj=io.BytesIO(content), name=name, created=moment, modified=moment, relationship="Data"
        )
        for name, content in sorted(attachments.items())
    ]
    with _fixed_clock(), _missing_letters() as missing:
        pdf = document.write_pdf(attachments=files, finisher=_finish, **options)
    notice = (
        f"No font on this system has {text.quoted(dict.fromkeys(missing), 5)}. The PDF shows boxes in their place, and "
        "so is not valid PDF/A. Install a font for that script, such as one of the Noto family, and run again."
    )
    return Rendered(html.encode(), pdf, notice if missing else None)


@contextmanager
def _missing_letters() -> Iterator[list[str]]:
    """The characters that no font has. WeasyPrint only logs them."""
    missing: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        if str(record.msg).startswith(".notdef glyph"):
            missing.extend(chr(int(code, 16)) for code in re.findall(r"U\+([0-9A-F]+)", record.getMessage()))
        return True

    logger = logging.getLogger("weasyprint")
    logger.addFilter(note)
    try:
        yield missing
    finally:
        logger.removeFilter(note)


def _finish(document: Any, pdf: Any) -> None:
    for part in (part for part in pdf.objects if hasattr(part, "extra")):
        # WeasyPrint asks for smoothing of the images inside an SVG, which PDF/A forbids.
        part.extra.pop("Interpolate", None)
        # It compresses at the highest level, which takes six times as long on a large table of units.
        if part.compress and part.extra.get("Type") == "/EmbeddedFile":
            part.stream, part.compress = [zlib.compress(b"".join(part.stream), 1)], False
            part.extra["Filter"] = "/FlateDecode"


def _data_only() -> Any:
    from weasyprint.urls import URLFetcher, URLFetcherResponse

    class DataOnly(URLFetcher):
        def fetch(self, url: str, headers: Any = None) -> Any:
            response = super().fetch(url, headers)
            content = response.read()
            response.close()
            # Pillow would hand such an image to Ghostscript, which runs it.
            if content.startswith(_POSTSCRIPT):
                raise ValueError("PostScript is not allowed")
            return URLFetcherResponse(url, content, response.headers)

    return DataOnly(allowed_protocols={"data"})


@contextmanager
def _fixed_clock() -> Iterator[None]:
    """Where HarfBuzz cannot subset fonts, fontTools does, and stamps them with this time or else the present."""
    before = os.environ.get("SOURCE_DATE_EPOCH")
    os.environ["SOURCE_DATE_EPOCH"] = "0"
    try:
        yield
    finally:
        if before is None:
            del os.environ["SOURCE_DATE_EPOCH"]
        else:
            os.environ["SOURCE_DATE_EPOCH"] = before


def _pango_command() -> str:
    if (Path(sys.prefix) / "conda-meta").is_dir():
        return _INSTALL["conda"]
    if sys.platform in _INSTALL:
        return _INSTALL[sys.platform]
    with suppress(OSError):
        release = platform.freedesktop_os_release()
        for family in f"{release.get('ID', '')} {release.get('ID_LIKE', '')}".split():
            if family in _INSTALL:
                return _INSTALL[family]
    return f"add your system's `pango` package (Debian, Ubuntu: {_INSTALL['debian']}; Fedora: {_INSTALL['fedora']})"
