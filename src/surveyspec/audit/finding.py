"""Finding the files that stored results were made from."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from surveyspec import text
from surveyspec.audit.verdict import Verification
from surveyspec.engine.results import InputFile
from surveyspec.errors import refuse
from surveyspec.files.hashes import bytes_hash, file_hash
from surveyspec.files.outputs import Outputs
from surveyspec.files.paths import is_remote


@dataclass(frozen=True)
class AtHand:
    folder: Path  # the survey's own, as far as that can be told
    same: dict[str, Path]
    other: dict[str, Path]  # of the same name, with other content


def _namesakes(folder: Path, name: str, parts: Mapping[str, bytes]) -> Iterator[Path]:
    """A stranger's report names the files, so none is looked for outside the folder. Our own outputs are no inputs."""
    written, outputs = PureWindowsPath(name), Outputs(folder)
    inside = not (written.anchor or ".." in written.parts or is_remote(name))
    for own in dict.fromkeys([written.as_posix(), written.name] if inside else [written.name]):
        path = folder / own
        if own and path.is_file() and outputs.is_users(own) and file_hash(path) != bytes_hash(parts.get(own, b""), own):
            yield path


def _in_folder(folder: Path, files: Sequence[InputFile], parts: Mapping[str, bytes]) -> AtHand:
    found = AtHand(folder, {}, {})
    for file in files:
        paths = [] if "Given as a DataFrame." in file.assumptions else list(_namesakes(folder, file.name, parts))
        if matching := [path for path in paths if file_hash(path) == file.sha256]:
            found.same[file.name] = matching[0]
        elif paths:
            found.other[file.name] = paths[0]
    return found


def find_inputs(
    files: Sequence[InputFile], beside: Path, given: Path | None, parts: Mapping[str, bytes], verdict: Verification
) -> AtHand:
    """`files` starts with the spec. Unless a folder is `given`, they are looked for `beside` the results and here.

    `parts` are the results' own files. A folder where nothing matches may be anyone's, so only a map counts there.
    """
    spec, *inputs = files
    searched = [_in_folder(own.absolute(), files, parts) for own in ([given] if given else [beside, Path.cwd()])]
    if given and inputs and not (searched[0].same or searched[0].other):
        fix = f"Name the folder that holds {text.listed(file.name for file in inputs)}."
        raise refuse("None of the survey's files is here.", fix, given)
    same = {name: path for own in searched for name, path in own.same.items()}
    other = {
        name: path
        for own in searched
        for name, path in own.other.items()
        if name not in same and (given or own.same or (own is searched[0] and path.suffix.lower() in (".tif", ".tiff")))
    }
    verdict.faults.extend(
        f"{path} is not the {name} that the results were made from."
        for name, path in other.items()
        if name != spec.name
    )
    if matched := [file.name for file in inputs if file.name in same]:
        verdict.checked.append(f"The hashes of {text.listed(matched)} are those recorded.")
    if absent := [file.name for file in inputs if file.name not in same | other]:
        verdict.unchecked.append(
            f"{text.listed(absent)} {'is' if len(absent) == 1 else 'are'} not at hand, so what was read there is taken "
            "on trust. Name the folder that holds the survey's files with --inputs."
        )
    return AtHand(max(searched, key=lambda own: len(own.same)).folder, same, other)
