"""Designs by estimators by measures, from the spec and its files to the rows, against R's survey package."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from stats.surveys import UNBIASED, estimates

CLASSES = ["forest", "other", "shrub"]


def stage(unit, by=None, **keys):
    design = {"type": "stratified", "by": by} if by else {"type": "simple-random"}
    return {"name": unit, "unit": "row" if unit in ("plot", "visit") else {"group": unit}, "design": design | keys}


DESIGNS = {
    "random": [stage("plot")],
    "stratified": [stage("plot", "zone")],
    "uncorrected": [stage("plot", "zone", finite_population=False)],
    "unanswered": [stage("plot", "zone")],
    "two_stages": [stage("stand", "zone"), stage("plot")],
    "three_stages": [stage("district"), stage("stand"), stage("plot")],
    "two_phases": [stage("plot"), stage("visit", "map") | {"phase": 2}],
    "phases_across_strata": [stage("plot", "zone"), stage("visit", "map") | {"phase": 2}],
}


def population(random):
    stand = np.repeat(np.arange(150), random.integers(3, 12, 150))
    count = len(stand)
    mapped = random.choice(3, count, p=[0.5, 0.3, 0.2])
    cover = np.where(random.random(count) < 0.75, mapped, random.choice(3, count))
    height = np.array([150, 10, 50])[mapped] + random.gamma(2, 10, count) + stand % 7 * 5 + stand // 60 * 80
    frame = {
        "id": np.arange(count),
        "stand": stand,
        "district": stand // 10,
        "zone": np.array(["east", "north", "west"])[stand // 60],
        "owner": random.choice(["private", "public"], count),
        "area": random.uniform(5, 20, count).round(2),
        "map": np.array(CLASSES)[mapped],
        "height": height.round(1),
    }
    truth = {
        "id": frame["id"],
        "cover": np.array(CLASSES)[cover],
        "biomass": (height * random.normal(1.2, 0.2, count) + 40 * (cover == 0)).round(1),
        "canopy": random.integers(0, 101, count),
    }
    return pd.DataFrame(frame), pd.DataFrame(truth)


def selected(name, frame, truth, random):
    def pick(rows, unit, parent, n):
        units = rows.drop_duplicates(unit).sample(frac=1, random_state=random)
        return rows[rows[unit].isin((units.groupby(parent) if parent else units).head(n)[unit])]

    if name == "two_stages":
        rows = pick(pick(frame, "stand", "zone", 9), "id", "stand", 4)
    elif name == "three_stages":
        rows = pick(pick(pick(frame, "district", None, 8), "stand", "district", 4), "id", "stand", 4)
    else:
        rows = pick(frame, "id", *(("zone", 90) if "by" in DESIGNS[name][0]["design"] else (None, 250)))
    sample = truth.loc[rows.index].assign(visited=rows.id.isin(pick(rows, "id", "map", 35).id) * 1)
    if name == "unanswered":
        sample.loc[sample.index[::9], "biomass"] = np.nan
    if "phases" in name:
        sample.loc[sample.visited == 0, "biomass"] = np.nan
    return sample.sample(frac=1, random_state=random)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "find.package('survey')"], check=False).returncode
    ):
        pytest.skip("R's survey package is not installed")
    folder, random = tmp_path_factory.mktemp("peer"), np.random.default_rng(1)
    frame, truth = population(random)
    for name in DESIGNS:
        # R's two phases take no weights of their own, and it knows nothing of the areas of units with no answer.
        even = "phases" in name or name == "unanswered"
        (frame.assign(area=1) if even else frame).to_csv(folder / f"{name}-frame.csv", index=False)
        selected(name, frame, truth, random).to_csv(folder / f"{name}.csv", index=False)
    subprocess.run(["Rscript", Path(__file__).with_name("peer.R")], cwd=folder, check=True)
    return folder


def measures(prefix, estimator):
    kinds = {
        "total": {"total": "biomass"},
        "mean": {"mean": "biomass"},
        "canopy": {"total": "canopy"},
        "ratio": {"ratio": "biomass", "to": "canopy"},
        "forest": {"mean": "biomass", "where": 'cover == "forest"'},
        "accuracy": {"accuracy": "map", "against": "cover"},
        "cover": {"area": "cover", "unit": "km2"},
        "owners": {"area": "cover", "by": "owner"},
    }
    formula = {"formula": f'log({prefix}_mean / {prefix}_cover.proportion["forest"])'}
    return {f"{prefix}_{name}": kind | {"estimator": estimator} for name, kind in kinds.items()} | {
        f"{prefix}_formula": formula
    }


@pytest.mark.parametrize("name", DESIGNS)
def test_estimates_and_standard_errors(folder, name):
    proxy = {"type": "difference", "proxy": {"biomass": "height", "cover": "map"}}
    regression = {"type": "regression", "predictors": ["height", "map"]}
    wanted = measures("plain", "horvitz-thompson") | {
        "unnormalised": {"total": "biomass", "estimator": UNBIASED},
        "difference": {"total": "biomass", "estimator": proxy},
        "ratio": {"total": "biomass", "estimator": proxy | {"type": "ratio"}},
        "domain": {"total": "biomass", "by": "owner", "estimator": proxy},
        "classes": {"area": "cover", "estimator": proxy},
    }
    variables = {"cover": {"classes": CLASSES}, "biomass": {"unit": "t/ha"}, "canopy": {"unit": "%"}}
    sample, response = f"{name}.csv", {"variables": variables, "nonresponse": "drop"}
    if name == "two_phases":
        wanted["estimated"] = {"mean": "biomass", "estimator": regression | {"means": "first-phase"}}
    if "phases" in name:
        sample = {"plot": sample, "visit": {"where": "visited == 1"}}
        response = {"plot": {"variables": {"visited": {}}}, "visit": response}
    else:
        wanted |= measures("post", {"type": "post-stratified", "by": "map"}) | measures("regression", regression)
    table = {"file": f"{name}-frame.csv", "area": {"column": "area", "unit": "ha"}}
    ours = estimates(
        folder,
        frame={"table": table},
        auxiliary={"zone": {}, "owner": {}, "height": {}, "map": {"classes": CLASSES}},
        stages=DESIGNS[name],
        sample=sample,
        response=response,
        estimates=wanted,
    )
    peer = pd.read_csv(folder / "peer.csv").query("design == @name").set_index("key")
    assert {key.split("/")[0] for key in peer.index} == set(wanted)
    assert {key: ours[key].estimate for key in peer.index} == pytest.approx(peer.estimate.to_dict(), rel=1e-9)
    if name == "two_phases":  # R takes the first phase's term from the model
        assert ours["estimated/mean"].se == pytest.approx(peer.se["estimated/mean"], rel=0.01)
        peer = peer.drop("estimated/mean")
    assert {key: ours[key].se for key in peer.index} == pytest.approx(peer.se.to_dict(), rel=1e-8)
