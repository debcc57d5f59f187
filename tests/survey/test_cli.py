import inspect
import subprocess
import sys

import pytest

import surveyspec
from surveyspec import cli

HEAVY = ("rasterio", "matplotlib", "weasyprint", "pypdf", "pypdfium2", "ziamath", "pyogrio")


@pytest.fixture
def command(project, monkeypatch, capsys):
    monkeypatch.chdir(project.folder)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["surveyspec", *arguments])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        printed = capsys.readouterr()
        return stop.value.code, printed.out + printed.err

    return call


def test_the_whole_way_from_a_map_to_a_verified_report(project, command, pango):
    assert command("check", "survey.yaml", "--strict")[0] == 0
    assert "In all, 180 units" in command("plan", "survey.yaml")[1]
    project.label()
    assert command("run", "survey.yaml", "--out", "results", "--strict")[0] == 0
    columns = ["name", "measure", "class", "domain", "estimate", "se", "lower", "upper", "unit"]
    assert list(project.read("results/estimates.csv"))[:9] == columns
    assert command("explain", "results/report.pdf", "cover") == command("explain", "survey.yaml", "cover")
    assert command("diff", "results", "survey.yaml") == (0, "Nothing differs.\n")
    assert command("verify", "results")[0] == 0
    (project.folder / "results" / "estimates.csv").write_text("mine")
    assert command("verify", "results")[0] == 1
    status, words = command("run", "survey.yaml", "--out", "results")
    assert (status, (project.folder / "results" / "estimates.csv").read_text()) == (2, "mine")
    assert "This file was edited" in words


def test_strict_fails_on_a_warning_until_it_is_accepted(project, command):
    project.change(report=None)
    assert command("check", "survey.yaml")[0] == 0
    assert command("check", "survey.yaml", "--strict")[0] == 1
    project.change(checks={"accept": {"undocumented": "See the annex."}})
    assert command("check", "survey.yaml", "--strict")[0] == 0


@pytest.mark.parametrize("verb", ["check", "plan", "run", "explain", "simulate", "verify"])
def test_bad_input_is_refused_with_status_two(project, command, verb):
    project.change(sede=1)
    assert command(verb, "missing.yaml")[0] == command(verb, "survey.yaml")[0] == 2


def test_a_fault_of_ours_cannot_pass_for_a_failed_verification(command, monkeypatch):
    monkeypatch.setattr("surveyspec.survey.public.open_package", lambda *_: 1 / 0)
    status, words = command("verify", "report.pdf")
    assert (status, "ZeroDivisionError" in words, "Traceback" in words) == (3, True, False)


def test_a_spec_cannot_steer_the_terminal(project, command):
    project.change(title="a\x1b[2J[bold]b")
    status, words = command("explain", "survey.yaml")
    assert "\x1b" not in words
    assert status == 2 or "[bold]b" in words


def test_init_writes_an_example_once_and_points_editors_at_its_schema(project, command):
    status, words = command("init")
    assert (status, "deforestation:" in words) == (0, True)
    spec = project.folder / "colombia" / "survey.yaml"
    assert (spec.parent / spec.read_text(encoding="utf-8").splitlines()[0].partition("$schema=")[2]).is_file()
    spec.write_text("mine")
    assert (command("init")[0], spec.read_text()) == (2, "mine")
    assert "Did you mean 'emissions'" in command("init", "emision")[1]


@pytest.mark.parametrize("arguments", [["--help"], ["check", "colombia/survey.yaml"]])
def test_light_commands_import_no_raster_plotting_or_pdf_library(tmp_path, arguments):
    surveyspec.init("colombia", tmp_path / "colombia")
    call = [sys.executable, "-X", "importtime", "-m", "surveyspec", *arguments]
    done = subprocess.run(call, cwd=tmp_path, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert imported.isdisjoint(HEAVY)


def test_the_public_names_are_those_that_were_promised():
    def signature(function):
        return [
            own.name + "=" * (own.default is not own.empty) for own in inspect.signature(function).parameters.values()
        ]

    verbs = {name: signature(own)[1:] for name, own in vars(surveyspec.Survey).items() if not name.startswith("_")}
    assert verbs == {
        "check": [],
        "plan": ["out=", "redraw="],
        "estimate": [],
        "run": ["out="],
        "explain": ["estimate="],
        "simulate": ["out="],
    }
    assert {name: signature(getattr(surveyspec, name)) for name in surveyspec.__all__ if name.islower()} == {
        "load": ["path", "tables=", "allow_network=", "workers=", "scheduler=", "progress="],
        "verify": ["path", "inputs=", "progress="],
        "diff": ["before", "after", "allow_network=", "progress="],
        "init": ["example=", "folder="],
    }
    assert [name for name in surveyspec.__all__ if not name.islower()] == [
        "InputError",
        "Problem",
        "Survey",
        "SurveyError",
    ]
