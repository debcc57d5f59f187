"""The verb `init`: a survey started from an example."""

import re
from pathlib import Path

from surveyspec import resources, text
from surveyspec.errors import InputError, Problem, refuse
from surveyspec.files.outputs import write_atomic
from surveyspec.spec.document import read_document

DEFAULT, SPEC, SCHEMA = "colombia", "survey.yaml", "survey.schema.json"


def examples() -> dict[str, str]:
    """Their titles, by name."""
    specs = sorted(resources.folder("specs").glob(f"*/{SPEC}"))
    titles = (re.search(r"(?m)^title: *(.*)$", spec.read_text(encoding="utf-8")) for spec in specs)
    return {spec.parent.name: title[1].strip("\"'") if title else "" for spec, title in zip(specs, titles, strict=True)}


def verbs(spec: Path) -> list[str]:
    """The commands that take an example to its report."""
    sections = read_document(spec).data
    return ["simulate"] if "study" in sections else ["run"] if "sample" in sections else ["plan", "run"]


def init(example: str, folder: Path | None) -> Path:
    if example not in (known := examples()):
        listing = "".join(f"\n    {name}: {title}" for name, title in known.items())
        hint = text.suggestion(example, list(known))
        lead = f"{hint} " if hint.startswith("Did") else ""
        raise refuse(
            f"There is no example '{example}'.", f"{lead}Write `surveyspec init EXAMPLE DIR`, with one of:{listing}"
        )
    folder, source = Path(example) if folder is None else folder, resources.folder("specs") / example
    files = {
        path.name: path.read_bytes() for path in sorted(source.iterdir()) if path.is_file() and path.suffix != ".lock"
    }
    files[SPEC] = files[SPEC].replace(b"../../schemas/", b"", 1)
    files[SCHEMA] = (resources.folder("schemas") / SCHEMA).read_bytes()
    if taken := [folder / name for name in files if (folder / name).exists() or (folder / name).is_symlink()]:
        fix = "Name another folder, as in `surveyspec init EXAMPLE DIR`. Nothing was written."
        raise InputError(*(Problem("The example would replace this file.", fix, str(path)) for path in taken[:1]))
    for name, content in files.items():
        write_atomic(folder / name, content)
    return folder / SPEC
