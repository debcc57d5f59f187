"""The tutorial's commands work, and print the figures that it shows."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from spec.specs import ROOT, SPECS, changed, document
from typer.testing import CliRunner

from surveyspec.cli import app
from surveyspec.spec.document import read_document

TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"```(\w+)\n(.*?)```", TUTORIAL, re.DOTALL)
SNIPPETS = [block for kind, block in BLOCKS if kind == "yaml"]
GIT = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]


def figures(text):
    return re.findall(r"\d+(?:[.,]\d+)*", text)


def edit(name, change):
    path = Path(name)
    path.write_text(changed(path.read_text(encoding="utf-8"), change), encoding="utf-8")


def test_its_snippets_are_the_examples():
    example = read_document(SPECS["specs/deforestation"]).data
    for snippet in SNIPPETS[:-1]:
        assert document(snippet).data.items() <= example.items()


def make_the_edits_of_the_prose(verb, shown):
    if verb == "diff":
        row = re.findall(r"^428,.*,", Path("labels.csv").read_text(), re.MULTILINE)[0]
        edit("labels.csv", f"{row}deforestation => {row}stable forest")
    if "topped up" in shown:
        edit("survey.yaml", "margin: 15% => margin: 12%")


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_its_commands(tmp_path, monkeypatch, pango):
    monkeypatch.chdir(tmp_path)
    for kind, block in BLOCKS:
        if block == SNIPPETS[-1]:
            edit("survey.yaml", block)
        for command, shown in re.findall(r"^\$ (.*)\n([^$]*)", block, re.MULTILINE) if kind == "console" else ():
            program, *arguments = shlex.split(command)
            if program == "cd":
                monkeypatch.chdir(*arguments)
            elif program == "git":
                subprocess.run([*GIT, *arguments], check=True, capture_output=True)
            else:
                make_the_edits_of_the_prose(arguments[0], shown)
                done = CliRunner().invoke(app, arguments, catch_exceptions=False)
                assert done.exit_code == 0, (command, done.output)
                assert set(figures(shown)) <= set(figures(done.output)), (command, done.output)
    assert Path("out/survey/labelling-2.csv").exists()


def test_its_python(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(next(block for kind, block in BLOCKS if kind == "python"), {})
    assert "0.023056" in capsys.readouterr().out  # the published 0.0230653, over shares that add up to 1.0004
