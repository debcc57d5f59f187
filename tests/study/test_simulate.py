"""The verb as a user meets it: its files, its report, its progress, and its agreement with a real survey."""

import io
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pypdf
import pytest
from study.made_up import (
    BIOMASS,
    GRID,
    LEGEND,
    SEGMENT,
    STANDS,
    STRATIFIED,
    TRUTH,
    one,
    read_raster,
    results,
    save_all,
    simulator,
    source,
    stage,
    table,
)

import surveyspec
from surveyspec.errors import InputError
from surveyspec.report import study_report
from surveyspec.study.results import table_of
from surveyspec.tasks import Runner

FIXED = "scenario name measure class domain truth mean relative_bias sd exact_sd mean_se coverage"
MANUAL = Path(__file__).parents[2] / "docs" / "studies.md"
HOSTILE = "=1+<b>$x$"
STUDY = {
    "replicates": 300,
    "generate": {"made": {"type": "from-map", "map": "map.tif", "confusion": {1: {3: "10%"}, 3: {2: "20%"}}}},
    "truth": {"reference": {"raster": "made/truth.tif", "classes": LEGEND}},
    "costs": {"pixel": 12},
    "target": {"estimate": "cover", "class": "loss", "margin": "20%", "coverage": "85%"},
    "baseline": HOSTILE,
    "scenarios": {HOSTILE: None, "large": {"stages": {"pixel": {"design": {"per_stratum": 150}}}}},
}


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = save_all(tmp_path_factory.mktemp("study"))
    return surveyspec.load(source(folder, STUDY).path).simulate(), folder / "out" / "survey"


def printed(pdf):
    return " ".join(" ".join(page.extract_text() for page in pypdf.PdfReader(pdf).pages).split())


def test_the_table_is_the_csv_and_starts_with_the_fixed_columns(done):
    simulation, out = done
    written = pd.read_csv(out / "simulation.csv")
    assert list(written.columns) == list(simulation.table.columns)
    assert list(written.columns[:12]) == FIXED.split()
    numbers = simulation.table.select_dtypes("number")
    assert np.allclose(written[numbers.columns], numbers, rtol=1e-12, atol=0, equal_nan=True)
    assert not written.scenario[0].startswith("=")
    assert simulation.cheapest == "large"


def test_the_made_up_truth_is_written_out(done):
    simulation, out = done
    truth = read_raster(out / "populations" / "made" / "truth.tif")
    assert one(simulation.table, scenario="large", measure="area", class_="loss").truth == (truth == 3).sum()
    assert set(simulation.files) == {path for path in out.rglob("[!.]*") if path.is_file()}


def test_the_report_holds_the_verdict_the_maps_the_charts_and_the_figures(done, pango):
    simulation, out = done
    words, row = printed(out / "simulation.pdf"), one(simulation.table, scenario="large", measure="area", class_="loss")
    for expected in (
        "on a made-up population",
        "The cheapest scenario to meet it is 'large', at a cost of 5,400.",
        "Truth: reference",
        "Error, relative to the truth",
        "Intervals that cover",
        "Margin over the target's",
        f"large {row.truth:.2f} {row.sd:.2f} {row.mean_se:.2f}",
        f"±{row.sd_mce:.2f} {row.exact_sd:.2f}",
        f"{row.coverage:.1%}",
        HOSTILE,
    ):
        assert expected in words
    assert pypdf.PdfReader(out / "simulation.pdf").attachments["simulation.csv"] == [
        (out / "simulation.csv").read_bytes()
    ]
    html = (out / "simulation.html").read_text(encoding="utf-8")
    assert html.count("<figure>") == 3
    assert HOSTILE not in html


def test_the_summary_shows_the_target_s_figure(done):
    lines = str(done[0]).splitlines()
    assert [(line.split()[0], line.split()[-1]) for line in lines[2:4]] == [(HOSTILE, "missed"), ("large", "met")]


def test_a_report_shows_failures_and_undefined_figures(folder, pango):
    estimates = {
        "none": {"mean": "biomass", "where": "biomass < 0 - 999"},
        "zero": {"total": "biomass", "where": "biomass < 0 - 999"},
    }
    found = results(source(folder, {"replicates": 20}, estimates=estimates))
    words = printed(io.BytesIO(study_report.render(found, [], {}).pdf))
    assert "at worst 20 of 20, for 'none'" in words
    assert "none – – – – – – – 20" in words
    assert "zero 0 0 0 – – – 100.0%" in words


def test_results_depend_on_the_seed_and_not_on_the_workers(folder):
    study = {
        "replicates": 2500,
        "errors": {"registration": {"1 px": "9%"}, "interpreter": {"reference": {1: {2: "9%"}}}},
    }
    alone, shared, other = (table(source(folder, study, Runner(n), seed=seed)) for n, seed in ((1, 1), (3, 1), (1, 2)))
    assert alone.equals(shared)
    assert (alone.sd != other.sd).all()


def test_progress_counts_the_samples_of_all_scenarios(folder):
    calls = []
    results(source(folder, {"scenarios": {"a": None, "b": None}}, Runner(1, progress=lambda *call: calls.append(call))))
    done = [count for title, count, total in calls if (title, total) == ("Simulating", 4000)]
    assert len(done) > 2
    assert done == sorted(set(done))
    assert done[-1] == 4000


INTERRUPTED = """
import os, signal, sys
from surveyspec import cli
from surveyspec.study import running

batch = running.run_batch
def interrupting(trial, replicates):
    if replicates.start == 3 * len(replicates):
        os.kill(os.getpid(), signal.SIGINT)
    return batch(trial, replicates)

signal.signal(signal.SIGINT, signal.default_int_handler)
running.run_batch = interrupting
cli.main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_cleanly_and_leaves_earlier_outputs(done, folder):
    before = {path: path.read_bytes() for path in done[1].rglob("*") if path.is_file()}
    path = source(folder, STUDY | {"replicates": 1_000_000}).path
    command = [sys.executable, "-c", INTERRUPTED, "simulate", path, "--out", done[1], "--workers", "2"]
    stopped = subprocess.run(command, capture_output=True, text=True, check=False)
    assert stopped.returncode == 128 + signal.SIGINT
    assert stopped.stderr.startswith("Stopped.")
    assert {path: path.read_bytes() for path in done[1].rglob("*") if path.is_file()} == before


def test_a_user_s_file_is_refused_before_the_work_starts(folder):
    (folder / "simulation.csv").write_text("mine")
    titles = []
    survey = surveyspec.load(source(folder).path, progress=lambda title, *_: titles.append(title))
    with pytest.raises(InputError, match="would replace it"):
        survey.simulate(folder)
    assert "Simulating" not in titles
    assert (folder / "simulation.csv").read_text() == "mine"


def test_a_dataframe_may_be_the_population_and_old_populations_go(folder):
    surveyspec.load(source(folder, STUDY | {"replicates": 2}).path).simulate(folder / "out")
    sections = {"frame": {"table": "mine.csv"}, "auxiliary": {}, "stages": [stage("row", n=9)]}
    study = {"replicates": 2, "truth": {"volume": {"unit": "m3"}}}
    path = source(folder, study, **sections, estimates={"it": {"total": "volume"}}).path
    simulation = surveyspec.load(path, tables={"mine.csv": STANDS}).simulate(folder / "out")
    assert simulation.table.truth.tolist() == pytest.approx([STANDS.volume.sum()])
    assert not list((folder / "out").rglob("*.tif"))
    with pytest.raises(InputError, match=r"'other\.csv', which the study does not read"):
        surveyspec.load(path, tables={"mine.csv": STANDS, "other.csv": STANDS}).check()


BLOCKS = {"type": "one-per-stratum", "block": "2 x 2"}


@pytest.mark.parametrize(
    "sections",
    [
        {"stages": [STRATIFIED]},
        {
            "stages": [stage(SEGMENT, **BLOCKS), stage(**BLOCKS)],
            "estimator": {"type": "horvitz-thompson", "variance": "local"},
        },
        {"stages": [stage(n=90)], "estimator": {"type": "post-stratified", "by": "map", "interval": "t"}},
        {"stages": [stage("point", type="tessellation", cell={"hexagon": "30 ha"})]},
    ],
    ids=["stratified", "two stages", "post-stratified", "tessellation"],
)
def test_the_first_replicate_is_the_survey_that_plan_and_run_give(folder, sections):
    response = {"file": "labels.csv", "variables": {"reference": {"classes": LEGEND}, "biomass": {"unit": "t/ha"}}}
    estimates = {"cover": {"area": "reference"}, "mass": {"total": "biomass"}}
    spec = source(
        folder,
        {"truth": {"reference": {"raster": "truth.tif"}, "biomass": {"raster": "biomass.tif"}}},
        response=response,
        estimates=estimates,
        **sections,
    )
    survey = surveyspec.load(spec.path)
    survey.plan(folder / "out")
    sample = pd.read_csv(folder / "out" / "sample.csv")
    column, row = np.floor(~GRID * (sample.x.to_numpy(), sample.y.to_numpy())).astype(int)
    pd.DataFrame({"id": sample.id, "reference": TRUTH[row, column], "biomass": BIOMASS[row, column]}).to_csv(
        folder / "labels.csv"
    )
    with simulator(spec) as running:
        trial, first = running.ready(running.scenarios[0]).trial, np.arange(3)
        simulated = [(f.value[0], f.se[0], f.lower[0]) for f in trial.figures(trial.observe(first)[0], first)]
    assert np.array(simulated) == pytest.approx(survey.estimate()[["estimate", "se", "lower"]].to_numpy())


def test_the_manual_explains_every_column():
    manual = MANUAL.read_text(encoding="utf-8")
    assert [column for column in table_of([]) if f"`{column}`" not in manual] == []


def test_the_manual_s_study_is_valid(folder):
    (path := folder / "survey.yaml").write_text(MANUAL.read_text(encoding="utf-8").split("```yaml")[1].split("```")[0])
    assert "6 scenarios (n300-normal, n300-score, " in str(surveyspec.load(path).check())
