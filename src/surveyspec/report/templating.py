"""Templates to HTML, in a sandbox: a template may come from a stranger."""

import base64
import re
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import jinja2
from jinja2.runtime import Context
from jinja2.sandbox import ImmutableSandboxedEnvironment, SecurityError
from markupsafe import Markup

from surveyspec import resources, text
from surveyspec.errors import InputError, refuse
from surveyspec.files.paths import reason
from surveyspec.report import numbers

_MOST_CHARACTERS = 50_000_000
_TEXT = (".html", ".htm", ".css", ".svg", ".txt", ".j2", ".jinja", ".jinja2")
_IMAGES = {".png": "image/png", ".jpg": "image/jpeg", ".jpeg": "image/jpeg", ".svg": "image/svg+xml"}
_HEAD = re.compile(r"""\s*(<!doctype html>\s*)?((?:<html(?: lang=["'][\w-]+["'])?>\s*(?:<head>)?)?)""", re.IGNORECASE)
_POLICY = (
    '<meta charset="utf-8">\n<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; '
    "img-src data:; font-src data:; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'\">\n"
    # `verify` reads each marked figure from one rectangle, whatever the template's own styles.
    "<style>a.figure, a.label { color: inherit; text-decoration: none; cursor: text }\n"
    "a.figure { white-space: nowrap } a.label { display: inline-block; max-width: 100% }</style>"
)


def data_url(content: bytes, kind: str = "image/svg+xml") -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def paragraphs(prose: str) -> Markup:
    """An author's text, split at its line breaks."""
    return Markup().join(Markup("<p>{}</p>").format(line) for line in prose.splitlines() if line.strip())


def with_code(advice: str) -> Markup:
    """Our own advice, with what it has between backticks set as code."""
    parts = re.split(r"`([^`]+)`", advice)
    return Markup().join(Markup("<code>{}</code>").format(part) if n % 2 else part for n, part in enumerate(parts))


class _Sandbox(ImmutableSandboxedEnvironment):
    intercepted_binops = frozenset(("*", "**"))

    def call_binop(self, context: Context, operator: str, left: Any, right: Any) -> Any:
        if operator == "**":
            return float(left) ** right
        for repeated, times in ((left, right), (right, left)):
            if isinstance(repeated, str | list | tuple) and len(repeated) * times > 100_000:
                raise SecurityError("that repeats a text or list too many times")
        return left * right


class _Loader(jinja2.BaseLoader):
    """The built-in templates, and then the files in the folder of the user's. `./name` is always the user's."""

    def __init__(self, template: Path | None) -> None:
        self.built_in = resources.folder("templates").resolve()
        self.template = template
        self.loaded: dict[str, str] = {}

    def own(self, name: str, suffixes: tuple[str, ...]) -> Path:
        if self.template and name == f"./{self.template.name}":
            return self.template
        if not self.template or not (path := _inside(self.template.parent.resolve(), name, suffixes)):
            rule = f"a template reads only {text.listed(suffixes, joiner='or')} files from its own folder"
            raise jinja2.TemplateNotFound(name, f"there is no '{name}' ({rule})")
        return path

    def get_source(self, environment: jinja2.Environment, template: str) -> tuple[str, str, Callable[[], bool]]:
        path = None if template.startswith("./") else _inside(self.built_in, template, _TEXT)
        path = path or self.own(template, _TEXT)
        self.loaded[str(path)] = template.removeprefix("./")
        return _read(path).decode("utf-8-sig"), str(path), lambda: True

    def image(self, name: str) -> str:
        return data_url(_read(self.own(name, tuple(_IMAGES))), _IMAGES[Path(name).suffix.lower()])


def _inside(folder: Path, name: str, suffixes: tuple[str, ...]) -> Path | None:
    parts = name.removeprefix("./").split("/")
    if any(not part or part.startswith(".") or "\\" in part or ":" in part for part in parts):
        return None
    path = folder.joinpath(*parts).resolve()
    return path if path.is_relative_to(folder) and path.suffix.lower() in suffixes and path.is_file() else None


def _read(path: Path) -> bytes:
    if path.stat().st_size > _MOST_CHARACTERS:
        raise ValueError(f"'{path.name}' is larger than {_MOST_CHARACTERS:,} bytes")
    return path.read_bytes()


def to_html(
    built_in: str, template: Path | None, variables: Mapping[str, Any], filters: Mapping[str, Any] | None = None
) -> str:
    """Fills the user's template, or else the built-in one of this name. `variables` must be plain data."""
    loader = _Loader(template)
    environment = _Sandbox(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    # These two are random, and the same inputs must give the same bytes.
    del environment.filters["random"], environment.globals["lipsum"]
    environment.filters |= {"number": numbers.number, "percent": numbers.percent, "paragraphs": paragraphs}
    environment.filters |= {"level": numbers.level, "counted": text.counted, "listed": text.listed, **(filters or {})}
    environment.filters |= {"image": loader.image, "with_code": with_code, "quoted": text.quoted}
    parts, length = [], 0
    try:
        for part in environment.get_template(f"./{template.name}" if template else built_in).generate(variables):
            parts.append(part)
            if (length := length + len(part)) > _MOST_CHARACTERS:
                raise ValueError(f"it writes more than {_MOST_CHARACTERS:,} characters")
    except Exception as error:
        if template is None:
            raise
        raise _fault(error, loader, template) from None
    return _sealed("".join(parts), template)


def _fault(error: Exception, loader: _Loader, template: Path) -> InputError:
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, jinja2.TemplateSyntaxError):
        places.append((error.filename or "", error.lineno))
    own = [
        place for place in places if place[0] in loader.loaded and not Path(place[0]).is_relative_to(loader.built_in)
    ]
    file, line = (loader.loaded[own[-1][0]], own[-1][1]) if own else (template.name, None)
    if isinstance(error, UnicodeDecodeError):
        return refuse("The template, or a file that it includes, is not UTF-8.", "Save it as UTF-8.", file, line)
    cause = reason(error) or type(error).__name__
    return refuse(f"The template fails: {cause}.", "docs/reports.md lists what a template can use.", file, line)


def _sealed(html: str, template: Path | None) -> str:
    """The page with our policy before anything else, and without the two tags that get past a policy."""
    if re.search(r"<link\b", html, re.IGNORECASE):
        fix = 'The report is one file. Write <style>{% include "yours.css" %}</style>.'
        raise refuse("A template cannot use <link>.", fix, template.name if template else "")
    # As text this reads the same, but as an attribute it can no longer send the browser elsewhere.
    html = re.sub(r"(?i)(http)-(equiv)", r"\1&#45;\2", html)
    head = _HEAD.match(html)
    assert head is not None
    return f"<!DOCTYPE html>\n{head[2]}\n{_POLICY}{html[head.end() :]}"
