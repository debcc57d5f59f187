"""Made-up surveys whose truth is known, taken through the production draw and estimators."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import rasterio
from rasterio.transform import Affine

import surveyspec
from surveyspec.compile import compile_spec
from surveyspec.engine import draw, sizing
from surveyspec.engine.evaluate import Evaluation
from surveyspec.engine.fieldwork import Field
from surveyspec.engine.observations import Observations
from surveyspec.frames.classes import Classes
from surveyspec.frames.inputs import Inputs
from surveyspec.frames.values import Values
from surveyspec.spec.document import read_document
from surveyspec.spec.validate import validate
from surveyspec.tasks import Runner

UTM = "EPSG:32618"
PIXEL = 0.09  # hectares
METRES = Affine(30, 0, 500_000, 0, -30, 400_000)
UNBIASED = {"type": "horvitz-thompson", "normalise": False}


def save_map(path, values, transform=METRES, crs=UTM, nodata=None):
    grid = {"height": values.shape[0], "width": values.shape[1], "transform": transform, "crs": crs}
    with rasterio.open(path, "w", count=1, dtype=values.dtype, nodata=nodata, **grid) as dataset:
        dataset.write(values, 1)


def save_table(path, **columns):
    pd.DataFrame(columns).to_csv(path, index=False)


def write_spec(folder, **sections):
    path = folder / "survey.yaml"
    path.write_text(json.dumps({"surveyspec": 1, "title": "Made up", "seed": 1} | sections, indent=1))
    return path


def opened(folder, **sections):
    document = read_document(write_spec(folder, **sections))
    field = Field(compile_spec(validate(document), document), Inputs(folder, document), Runner())
    field.measure()
    return field


def estimates(folder, **sections):
    """The rows of estimates.csv, by name, measure, class and domain as far as they have them."""
    table = surveyspec.load(write_spec(folder, **sections)).estimate()
    return {"/".join(filter(None, row[:4])): row for row in table.itertuples(index=False)}


@dataclass
class Batch:
    """Many samples of one survey."""

    field: Field
    units: object
    observations: Observations

    @property
    def sample(self):
        return self.observations.sample

    def ids(self, rows=slice(None)):
        """Each replicate's units, sorted."""
        replicate, ids = self.sample.replicate[rows], self.units.id[rows]
        ids = ids[np.lexsort((ids, replicate))].tolist()
        ends = np.cumsum(np.bincount(replicate, minlength=self.sample.replicates)).tolist()
        return [tuple(ids[start:end]) for start, end in zip([0, *ends], ends, strict=False)]

    def figures(self, name):
        compiled = self.field.compiled
        return list(Evaluation(compiled, self.observations).figures(compiled.graph.nodes[name]))

    def figure(self, name):
        (figure,) = self.figures(name)
        return figure


def drawn(field, truth, replicates, *, patch=None, patch_area=None, seed=1):
    """`truth` gives each observed variable by unit id, or as a function of the units. `patch` is by unit id too."""
    field.frame.hold()
    numbers = np.arange(replicates)
    selections = draw.draw_stages(field, sizing.sized_designs(field), seed, numbers)
    sample, units, seen = draw.weigh(field, selections), selections[-1].units, True

    def source(definition, kind):
        if definition.source == "hit":
            return (patch[units.id] >= 0).astype(float)
        if definition.name not in truth:
            return field.frame.value_at(definition, kind, units) if definition.mapped else None
        known = truth[definition.name]
        known = known(units) if callable(known) else known.ravel()[units.id]
        if kind == "classes":
            return Classes.of(np.where(seen | (definition.phase == 1), known, -1), definition.labels)
        return np.where(seen | (definition.phase == 1), known, np.nan)

    values = Values(field.compiled.definitions, units.id.shape, source)
    if step := field.plan.second:
        key = np.where(units.area > 0, units.id, -1) if patch is None else patch[units.id]
        found = draw.Found.of(sample, key, patches=patch is not None)
        listing = found.listing(step.design, values.classes(step.by)[found.row] if step.by else None)
        sample = draw.with_second(field, sample, found, draw.draw_second(field, step.design, listing, seed, numbers))
        seen = sample.phase.visit >= 0
    areas = None if patch is None else np.append(patch_area, np.nan)[patch[units.id]]
    return Batch(field, units, Observations(sample, values, field.frame.census, areas))
