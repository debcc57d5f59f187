"""A small made-up survey in a folder, which a test changes step by step as a user would."""

import copy
import subprocess

import numpy as np
import pandas as pd
import pytest
import rasterio
import yaml
from rasterio.transform import Affine

import surveyspec

CLASSES = {1: "forest", 2: "open", 3: "loss"}
GRID = Affine(30, 0, 500_000, 0, -30, 400_000)
REPORT = {
    "definitions": dict.fromkeys(CLASSES.values(), "Made up."),
    "reference_data": "A made-up true map.",
    "protocol": "Read by a script.",
}
SPEC = {
    "surveyspec": 1,
    "seed": 7,
    "frame": {"raster": "map.tif"},
    "auxiliary": {"map": {"raster": "map.tif", "classes": CLASSES}},
    "stages": [{"unit": "pixel", "design": {"type": "stratified", "by": "map", "per_stratum": 60}}],
    "response": {"file": "labels.csv", "variables": {"reference": {"classes": list(CLASSES.values())}}},
    "estimates": {"cover": {"area": "reference"}, "map": {"accuracy": "map", "against": "reference"}},
    "report": REPORT,
}


def maps():
    """A map of 60 by 80 pixels, and a truth that differs from it at a quarter of them."""
    random = np.random.default_rng(0)
    mapped = random.choice([1, 2, 3], (6, 8), p=[0.45, 0.3, 0.25]).repeat(10, 0).repeat(10, 1).astype("uint8")
    return mapped, np.where(random.random(mapped.shape) < 0.4, random.integers(1, 4, mapped.shape), mapped)


class Project:
    def __init__(self, folder, **sections):
        self.folder, self.spec = folder, copy.deepcopy(SPEC)
        self.path, self.out, self.lock = folder / "survey.yaml", folder / "out" / "survey", folder / "survey.lock"
        self.mapped, self.truth = maps()
        self.save_map(self.mapped)
        self.change(**sections)

    def save_map(self, values, name="map.tif", crs="EPSG:32618", transform=GRID, **options):
        shape = {"height": values.shape[0], "width": values.shape[1], "count": 1, "dtype": values.dtype}
        with rasterio.open(self.folder / name, "w", crs=crs, transform=transform, **shape, **options) as dataset:
            dataset.write(values, 1)

    def change(self, **sections):
        """Replaces sections; None takes one out."""
        self.spec = {key: value for key, value in (self.spec | copy.deepcopy(sections)).items() if value is not None}
        self.path.write_text(yaml.safe_dump(self.spec, sort_keys=False, allow_unicode=True), encoding="utf-8")
        return self

    def design(self, **keys):
        return self.change(stages=[{"unit": "pixel", "design": {"type": "stratified", "by": "map", **keys}}])

    def respond(self, **keys):
        return self.change(response=self.spec["response"] | keys)

    @property
    def survey(self):
        return surveyspec.load(self.path)

    def read(self, name="out/survey/sample.csv"):
        return pd.read_csv(self.folder / name)

    def write(self, table, name="labels.csv"):
        pd.DataFrame(table).to_csv(self.folder / name, index=False)
        return self

    def true_class(self, table):
        row, column = ((400_000 - table.y) // 30).astype(int), ((table.x - 500_000) // 30).astype(int)
        return [CLASSES[code] for code in self.truth[row, column]]

    def label(self, name="out/survey/sample.csv"):
        """Writes the true labels of a sample, and returns them."""
        sample = self.read(name)
        labels = sample[["id", "lon", "lat"]].assign(reference=self.true_class(sample))
        self.write(labels)
        return labels

    def labelled(self):
        self.survey.plan()
        self.label()
        return self

    def declared(self):
        """As if the sample had been drawn elsewhere, with its labels beside it. Returns that table."""
        sample = self.survey.plan().sample
        self.lock.unlink()
        table = sample[["id", "stratum", "x", "y"]].assign(reference=self.true_class(sample))
        response = {key: value for key, value in self.spec["response"].items() if key != "file"}
        self.write(table, "units.csv").change(sample="units.csv", response=response)
        return table

    def row(self, name="cover", label="forest", measure="area"):
        rows = self.survey.estimate()
        return rows[(rows["name"] == name) & (rows["class"] == label) & (rows.measure == measure)].iloc[0]

    def findings(self):
        return {finding.check: finding for finding in self.survey.check().findings}

    def refusal(self, verb="estimate", **options):
        with pytest.raises(surveyspec.InputError) as caught:
            getattr(self.survey, verb)(**options)
        return str(caught.value)

    def git(self, *arguments):
        settings = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
        done = subprocess.run(["git", *settings, *arguments], cwd=self.folder, check=True, capture_output=True)
        return done.stdout.decode().strip()

    def commit(self):
        self.git("init", "-q")
        self.git("add", "-A")
        self.git("commit", "-qm", "Save")
        return self.git("rev-parse", "HEAD")


def two_phases(project, **design):
    """A first phase that is interpreted, and a second that is stratified by what it found."""
    second = {"type": "stratified", "by": "reference", "per_stratum": 25} | design
    return project.change(
        stages=[
            {"name": "photo", "unit": "pixel", "design": {"type": "simple-random", "n": 300}},
            {"name": "visit", "phase": 2, "unit": "pixel", "design": second},
        ],
        response={
            "photo": SPEC["response"],
            "visit": {"file": "field.csv", "variables": {"volume": {"unit": "m3/ha"}}},
        },
        estimates={"volume": {"total": "volume"}},
    )


def measure(project):
    """Makes up the second phase's volumes."""
    visits = project.read("out/survey/sample-visit.csv")
    field = visits[["id"]].assign(volume=visits.id % 17 * 10.0)
    project.write(field, "field.csv")
    return visits.assign(volume=field.volume)
