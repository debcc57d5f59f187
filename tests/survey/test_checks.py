"""Each check where it fires; all of them quiet on a sound survey; and some quiet at a near miss."""

import numpy as np
import pandas as pd
import pytest
from rasterio.transform import Affine
from survey.made_up import CLASSES, measure, two_phases

import surveyspec
from surveyspec.audit.checks import CHECKS

LOSS_TARGET = {"class": "loss", "margin": "8%", "expected": {"forest": "1%", "open": "1%", "loss": "95%"}}


def relabel(project, reference):
    """`reference` gives the labels from the sample."""
    sample = project.labelled().read()
    return project.write(sample[["id", "lon", "lat"]].assign(reference=reference(sample)))


def edited(project, edit, **sample):
    table = project.declared()
    return project.write(edit(table), "units.csv").change(sample={"file": "units.csv", **sample})


def rare(project, omitted):
    """Loss covers 2% of the map, which omits it at so many units of the forest stratum."""
    mapped = np.where(project.mapped == 3, 1, project.mapped)
    mapped[:2, :48] = 3
    project.save_map(mapped.astype("uint8"))

    def labels(sample):
        turn = sample.groupby("stratum").cumcount()
        mixed = sample.stratum.where(
            turn % 6 != 5, sample.stratum.map({"forest": "open", "open": "forest", "loss": "open"})
        )
        return mixed.where((sample.stratum != "forest") | (turn >= omitted), "loss")

    return relabel(project, labels)


def with_gap(project):
    project.save_map(np.where(np.indices((60, 80))[0] < 6, 0, project.mapped).astype("uint8"), "strata.tif", nodata=0)
    return project.change(auxiliary={"map": {"raster": "strata.tif", "classes": CLASSES}})


def stated(project, sizes, **sections):
    project.declared()
    return project.change(frame=None, auxiliary={"map": {"column": "stratum", "sizes": sizes}}, **sections)


def in_mercator(project):
    project.save_map(project.mapped, crs="EPSG:3857", transform=Affine(30, 0, 0, 0, -30, 5_000_000))
    return project


def without_lock(project, columns):
    project.labelled().write(project.read("labels.csv")[columns]).lock.unlink()
    return project


def with_predictor(project, mean):
    table = project.declared()
    project.write(table.assign(height=np.arange(180) % 20), "units.csv")
    auxiliary = project.spec["auxiliary"] | {"height": {"known_mean": mean}}
    return project.change(auxiliary=auxiliary, estimator={"type": "regression", "predictors": ["height"]})


def two_shares(project):
    labels = project.labelled().read("labels.csv").assign(before="forest")
    project.write(pd.concat([labels, labels.assign(reference="open", before="open")]))
    project.respond(repeated="mean", variables=project.spec["response"]["variables"] | {"before": {}})
    return project.change(estimates={"cover": {"area": "reference", "by": "before"}})


def patches(project, hits):
    count = np.arange(60)
    project.write({"id": count, "patch": count // 2}, "hits.csv").write({"id": count[:30], "ha": 5.0}, "patches.csv")
    unit = {"patch": "patches.csv", "area": {"column": "ha", "unit": "ha"}, "hit": "patch"}
    return project.write({"id": count[:25], "wood": count[:25] + 50.0}, "field.csv").change(
        frame=None,
        auxiliary=None,
        stages=[
            {"unit": "point", "design": {"type": "tessellation", "cell": {"square": "1 ha"}, "cells": 900}},
            {"phase": 2, "unit": unit, "design": "simple-random"},
        ],
        sample={"point": "hits.csv", "patch": "field.csv"},
        response={"patch": {"variables": {"wood": {"unit": "m3"}}}},
        estimates={"wood": {"total": "wood", "estimator": {"type": "horvitz-thompson", "hits": hits}}},
    )


def plot_data(project, unfinished):
    ids = project.labelled().read("labels.csv").id
    trees = ids % 5 * 25
    answers = {
        "Cover:Trees": trees.where(ids != unfinished, 0),
        "Cover:Other": (100 - trees).where(ids != unfinished, 0),
    }
    project.write({"plotid": ids, "email": "a@example.org", "flagged": False, **answers})
    project.respond(variables={"trees": {"column": "Cover:Trees", "unit": "%"}})
    return project.change(estimates={"trees": {"total": "trees"}})


def dropping(project, count):
    return project.labelled().write(project.read("labels.csv")[count:]).respond(nonresponse="drop")


def elsewhere(table):
    return table.assign(stratum=table.stratum.where(table.id != "5", "open" if table.stratum[4] != "open" else "loss"))


FIRES = {
    "few-units": (lambda p: p.design(allocation={"forest": 60, "open": 60, "loss": 8}), "'loss' has 8 units"),
    "outside-frame": (
        lambda p: edited(p, lambda t: t.assign(x=t.x.where(t.id != "5", 1e5)), stratum="stratum").change(
            estimates={"cover": {"area": "reference"}}
        ),
        "unit '5' (units.csv, line 6)",
    ),
    "outside-stratum": (lambda p: edited(p, elsewhere), "different strata for unit '5'"),
    "frame-gaps": (with_gap, "43.2 ha (10.00%) of the frame are in no stratum"),
    "sizes-rescaled": (lambda p: stated(p, {"forest": "50%", "open": "30%", "loss": "21%"}), "add up to 1.01"),
    "auxiliary-mismatch": (lambda p: with_predictor(p, 95), "the frame gives 95"),
    "distorting-projection": (in_mercator, "misstates areas"),
    "sample-differs": (lambda p: edited(p, lambda t: t[1:]), "lists 59 units"),
    "not-locked": (lambda p: without_lock(p, ["id", "reference"]), "nothing shows that they belong to this sample"),
    "non-response": (lambda p: dropping(p, 20), "Whatever they hold"),
    "partial-answers": (lambda p: plot_data(p, 13), "under 100% at '13'"),
    "unmatched-classes": (
        lambda p: relabel(p, lambda own: own.stratum.replace("open", "grass")).respond(variables={"reference": {}}),
        "'map' has 'open', but 'reference' has only",
    ),
    "mixed-units": (two_shares, "In 'cover', two variables"),
    "dominant-units": (lambda p: rare(p, 2), "2 units carry"),
    "target-missed": (lambda p: p.design(targets=[LOSS_TARGET], minimum=20).labelled(), "a margin of 8% on 'loss'"),
    "approximate-variance": (
        lambda p: p.change(stages=[{"unit": "pixel", "design": {"type": "systematic", "spacing": "5 x 5"}}]),
        "no unbiased variance",
    ),
    "counted-once": (lambda p: patches(p, "once"), "In 'wood' a patch counts once"),
    "rare-class": (lambda p: rare(p, 0), "and the score interval"),
    "zero-variance": (lambda p: relabel(p, lambda sample: sample.stratum), "cover area (forest)"),
    "impossible-interval": (lambda p: rare(p, 1), "producer's accuracy (loss) reaches below 0 or above 100%"),
    "undefined-estimate": (
        lambda p: p.labelled().change(
            estimates={"cover": {"area": "reference"}, "odd": {"formula": 'log(-cover["open"])'}}
        ),
        "no figure for odd",
    ),
    "undocumented": (lambda p: p.change(report={"definitions": {"forest": "Trees."}}), "meaning of 'open' and 'loss'"),
}
QUIET = {
    "partial-answers": lambda p: plot_data(p, None),
    "sizes-rescaled": lambda p: stated(p, {"forest": "50%", "open": "30%", "loss": "20%"}),
    "auxiliary-mismatch": lambda p: with_predictor(p, 9.7),
    "outside-stratum": lambda p: edited(p, lambda table: table, stratum="stratum"),
    "sample-differs": lambda p: edited(p, lambda table: table),
    "target-missed": lambda p: p.design(targets=[LOSS_TARGET | {"margin": "40%"}], minimum=60).labelled(),
    "counted-once": lambda p: patches(p, "all"),
    "mixed-units": lambda p: two_shares(p).change(estimates={"cover": {"area": "reference", "by": "map"}}),
    "dominant-units": lambda p: rare(p, 12),
    "impossible-interval": lambda p: rare(p, 12),
    "rare-class": lambda p: rare(p, 0).change(estimates={"cover": {"area": "reference", "interval": "score"}}),
    "zero-variance": lambda p: relabel(p.design(per_stratum=5000), lambda sample: sample.stratum),
}


@pytest.mark.parametrize("check", CHECKS)
def test_a_check_fires(project, check):
    make, words = FIRES[check]
    finding = make(project).findings()[check]
    assert words in finding.evidence
    assert finding.remedy


def test_every_check_is_quiet_on_a_sound_survey(project):
    assert project.labelled().findings() == {}


@pytest.mark.parametrize("check", QUIET)
def test_a_check_is_quiet_at_a_near_miss(project, check):
    assert check not in QUIET[check](project).findings()


def test_a_stratified_sample_that_is_declared_simple_random_is_noticed(project):
    project.design(allocation={"forest": 40, "open": 40, "loss": 200}).declared()
    found = project.change(stages=[{"unit": "pixel", "design": "simple-random"}]).findings()
    assert "the share of 'loss' in 'map'" in found["auxiliary-mismatch"].evidence


def test_a_rare_class_is_told_where_there_is_no_score_interval(project):
    project.change(stages=[{"unit": "pixel", "design": {"type": "one-per-stratum", "block": "4 x 4"}}])
    rare(project, 0).change(estimator={"type": "difference", "proxy": {"reference": "map"}})
    sample = project.read()
    loss = (sample.y > 400_000 - 60) & (sample.x < 500_000 + 48 * 30)
    project.write(sample[["id"]].assign(reference=np.where(loss, "loss", "forest")))
    assert "One more unit of cover area (loss) could add 1.44 ha" in project.findings()["rare-class"].evidence


def test_a_formula_is_told_that_it_does_not_inherit_a_score_interval(project):
    estimates = {"cover": {"area": "reference", "interval": "score"}, "twice": {"formula": '2 * cover["loss"]'}}
    assert "'twice'" in rare(project, 0).change(estimates=estimates).findings()["rare-class"].evidence


def test_small_post_strata_and_domains_are_named(project):
    project.change(stages=[{"unit": "pixel", "design": {"type": "simple-random", "n": 30}}]).labelled()
    project.change(
        estimator={"type": "post-stratified", "by": "map"}, estimates={"c": {"area": "reference", "by": "map"}}
    )
    evidence = project.findings()["few-units"].evidence
    assert "In the post-strata of 'map'" in evidence
    assert "In the domains of 'map'" in evidence


def test_the_bounds_of_non_response_are_the_estimates_with_the_extreme_answers(project):
    evidence = dropping(project, 20).findings()["non-response"].evidence
    labels = project.label()
    low, high = (
        project.write(labels.assign(reference=labels.reference.where(labels.id > 20, answer))).row().estimate
        for answer in ("open", "forest")
    )
    assert f"cover area (forest) would be {low:.0f} ha to {high:.0f} ha" in evidence
    assert " of 60 in 'forest'" in evidence


def test_non_response_in_a_second_phase_is_bounded_too(project):
    two_phases(project).labelled().survey.plan()
    project.write(measure(project)[["id", "volume"]][5:], "field.csv")
    project.spec["response"]["visit"]["nonresponse"] = "drop"
    evidence = project.change().findings()["non-response"].evidence
    assert "At the stage 'visit'" in evidence
    assert "if they lie within the range of the others" in evidence


def test_the_top_up_that_a_missed_target_suggests_nearly_reaches_it(project):
    remedy = project.design(targets=[LOSS_TARGET], minimum=20).labelled().findings()["target-missed"].remedy
    sizes = {name: int(n) for name, n in (part.split(": ") for part in remedy.split("{")[1].split("}")[0].split(", "))}
    row = project.design(targets=[LOSS_TARGET], allocation=sizes).labelled().row(label="loss")
    assert (row.upper - row.estimate) / row.estimate == pytest.approx(0.08, rel=0.25)
    assert "topped up" in project.lock.read_text()


def test_a_size_that_will_miss_its_target_is_told_before_labelling(project):
    assert "On the expected shares" in project.design(targets=[LOSS_TARGET], n=60).findings()["target-missed"].evidence


def test_a_finding_is_accepted_by_its_name(project):
    project.change(report=None, checks={"accept": {"undocumented": "See the annex."}})
    assert project.findings()["undocumented"].accepted == "See the annex."
    with pytest.raises(surveyspec.InputError, match="Did you mean 'few-units'"):
        project.change(checks={"accept": {"few-unit": "Yes."}}).findings()


def test_colombia_points_at_the_two_omitted_disturbances(tmp_path):
    spec = surveyspec.init("colombia", tmp_path)
    (finding,) = (own for own in surveyspec.load(spec).check().findings if own.check == "dominant-units")
    omitted = pd.read_csv(tmp_path / "sample.csv").query("reference == 3 and map < 3").iloc[:, 0]
    assert "2 units carry 59% of the variance" in finding.evidence
    assert [f"'{name}'" in finding.evidence for name in omitted] == [True, True]
