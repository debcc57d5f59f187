"""What earlier releases wrote still opens whole. Each folder is one version's files, which are never written anew."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import surveyspec


@pytest.fixture(params=sorted(path.parent.name for path in Path(__file__).parent.glob("*/survey.yaml")))
def folder(request, tmp_path):
    return shutil.copytree(Path(__file__).parent / request.param, tmp_path / "survey")


def test_the_report_verifies_against_its_files(folder):
    verdict = surveyspec.verify(folder / "report.pdf", inputs=folder)
    assert verdict.faults == []
    assert "its answers were read again" in str(verdict)


def test_the_spec_and_its_lock_give_the_same_sample_and_estimates(folder):
    lock = (folder / "survey.lock").read_bytes()
    rows = surveyspec.diff(folder / "report.pdf", folder / "survey.yaml").estimates
    assert len(rows) > 10
    assert [*rows.after, *rows.se_after] == pytest.approx([*rows.before, *rows.se_before], nan_ok=True)
    surveyspec.load(folder / "survey.yaml").plan()
    pd.testing.assert_frame_equal(pd.read_csv(folder / "out/survey/sample.csv"), pd.read_csv(folder / "sample.csv"))
    assert (folder / "survey.lock").read_bytes() == lock


def test_the_study_runs_again_to_the_same_table(folder):
    assert "The study was run again" in " ".join(surveyspec.verify(folder / "simulation.json", inputs=folder).checked)
