"""The made-up files of a study. Scenarios that ask for the same ones share them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from surveyspec.files.outputs import write_atomic
from surveyspec.frames.inputs import Inputs
from surveyspec.spec.document import Place
from surveyspec.spec.study import FromMap, Generator, Landscape
from surveyspec.spec.survey import Spec
from surveyspec.stats import streams
from surveyspec.study.generators import from_map, landscape, plantations

FOLDER = "populations"


@dataclass
class Generated:
    """One run of one generator."""

    folder: str  # under the output folder
    model: Generator
    paths: dict[str, Path]  # by file name

    @property
    def words(self) -> str:
        written = self.model.written()
        if isinstance(self.model, FromMap) and self.model.confusion:
            del written["forest"]
        kind, settings = written.pop("type"), ", ".join(f"{key}: {value}" for key, value in written.items())
        unquoted = settings.replace("'", "")
        return f"{self.folder}, by the generator '{kind}' ({unquoted})."


class Generators:
    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._made: dict[tuple[object, ...], Generated] = {}

    def files(self) -> dict[str, bytes]:
        """By their names in the output folder."""
        made = self._made.values()
        return {f"{one.folder}/{file}": path.read_bytes() for one in made for file, path in one.paths.items()}

    def provide(self, spec: Spec, inputs: Inputs) -> list[Generated]:
        """Makes a scenario's files, and lets them stand in `inputs`."""
        assert spec.study is not None
        provided = []
        for name, model in spec.study.generate.items():
            place: Place = ("study", "generate", name)
            source = (inputs.given.get(model.map), spec.frame.region) if isinstance(model, FromMap) else None
            recipe = (name, spec.seed, model.model_dump_json(), str(source))
            if recipe not in self._made:
                versions = sum(made[0] == name for made in self._made)
                folder = f"{FOLDER}/{name}" + (f".{versions + 1}" if versions else "")
                files = _generate(model, name, spec, inputs, place)
                for file, content in files.items():
                    write_atomic(self._scratch / folder / file, content)
                self._made[recipe] = Generated(folder, model, {file: self._scratch / folder / file for file in files})
            for file, path in self._made[recipe].paths.items():
                if (inputs.folder / name / file).exists():
                    cause = f"'{name}/{file}' is both generated and a file beside the spec."
                    raise inputs.document.refuse(place, cause, "Rename the generator, or remove it to use the file.")
                inputs.given[f"{name}/{file}"] = path
            provided.append(self._made[recipe])
        return provided


def _generate(model: Generator, name: str, spec: Spec, inputs: Inputs, place: Place) -> dict[str, bytes]:
    key = streams.branch(streams.roots(spec.seed or 0, np.zeros(1, dtype=np.int64)), f"generate {name}")
    if isinstance(model, FromMap):
        return from_map.from_map(model, key, spec.frame, inputs, place)
    if isinstance(model, Landscape):
        return landscape.landscape(model, key)
    return plantations.plantations(model, key, inputs.document, place)
