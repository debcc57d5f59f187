"""Where a run's results come from. The clock plays no part, so that the same inputs give the same bytes."""

import os
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path

from surveyspec.audit import git
from surveyspec.audit.lock import Lock
from surveyspec.engine.results import InputFile, Provenance
from surveyspec.errors import refuse
from surveyspec.files.hashes import bytes_hash, file_hash
from surveyspec.frames.inputs import Inputs

_LIBRARIES = ("surveyspec", "numpy", "scipy", "pydantic", "rasterio", "pyproj", "shapely", "pyogrio", "weasyprint")


def input_files(inputs: Inputs) -> list[InputFile]:
    return [
        InputFile(
            name=name,
            roles=file.roles,
            sha256=file.sha256,
            assumptions=[f"{phrase[0].upper()}{phrase[1:].rstrip('.')}." for phrase in file.assumptions],
        )
        for name, file in sorted(inputs.used.items())
    ]


def provenance(spec: Path, inputs: Inputs, lock: Lock | None) -> Provenance:
    folder, digest = spec.absolute().parent, file_hash(spec.absolute())
    commit = git.commit_of(folder)
    committed = git.content_at(folder, commit, spec.name) if commit else None
    changed = commit is not None and (committed is None or bytes_hash(committed, spec.name) != digest)
    return Provenance(
        spec=InputFile(name=spec.name, roles=["spec"], sha256=digest),
        commit=commit,
        uncommitted=changed,
        date=_date(git.committed_at(folder, commit) if commit and not changed else None),
        inputs=input_files(inputs),
        libraries={name: metadata.version(name) for name in _LIBRARIES},
        history=lock.history if lock else ["No lock was written, so nothing shows that the design came first."],
    )


def _date(committed: int | None) -> str | None:
    seconds = os.environ.get("SOURCE_DATE_EPOCH") or committed
    try:
        return None if seconds is None else datetime.fromtimestamp(int(seconds), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    except (ValueError, OverflowError, OSError):
        raise refuse(f"SOURCE_DATE_EPOCH is '{seconds}'.", "Set it to whole seconds since 1970, or unset it.") from None
