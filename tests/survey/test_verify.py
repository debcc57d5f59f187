import io
import json
import shutil

import numpy as np
import pypdf
import pytest
from survey.made_up import CLASSES, Project, measure, two_phases
from survey.test_declared import DESIGNS

import surveyspec
from surveyspec.audit import evidence, stored
from surveyspec.audit.package import open_package
from surveyspec.engine.analyse import analyse
from surveyspec.engine.evaluate import Evaluation
from surveyspec.engine.results import Results
from surveyspec.files.hashes import bytes_hash
from surveyspec.files.outputs import csv_bytes
from surveyspec.report import survey_report


@pytest.fixture(scope="module")
def made(tmp_path_factory, pango):
    project = Project(tmp_path_factory.mktemp("made")).labelled()
    project.survey.run()
    return project


@pytest.fixture
def folder(made, tmp_path, monkeypatch):
    """The results alone, far from the survey's files."""
    monkeypatch.chdir(tmp_path)
    for name in ("report.pdf", "results.json", "estimates.csv", "units.csv", "units.json", "lock.json"):
        shutil.copy(made.out / name, tmp_path)
    return tmp_path


def only_pdf(folder, **attachments):
    """The report alone, with some attachments changed by these functions."""
    writer = pypdf.PdfWriter(clone_from=io.BytesIO((folder / "report.pdf").read_bytes()))
    for file in writer.attachment_list:
        if edit := attachments.get(file.name.replace(".", "_")):
            stream = file.pdf_object["/EF"]["/F"].get_object()
            stream.set_data(edit(stream.get_data().decode()).encode())
    for path in folder.iterdir():
        path.unlink()
    writer.write(folder / "report.pdf")
    return folder / "report.pdf"


def faults(path, **options):
    verdict = surveyspec.verify(path, **options)
    assert not verdict.ok
    return "\n".join(verdict.faults)


def cell(unit, column, value):
    def edit(table):
        head, *rows = (line.split(",") for line in table.splitlines())
        row, position = next(row for row in rows if row[0] == unit), head.index(column)
        row[position] = value(row[position])
        return "".join(",".join(line) + "\n" for line in [head, *rows])

    return edit


def other_class(name):
    return "open" if name == "forest" else "forest"


def test_a_report_verifies_alone_and_says_what_it_could_not_check(folder):
    verdict = surveyspec.verify(only_pdf(folder))
    assert verdict.ok
    assert any("figures and labels read from the pages" in line for line in verdict.checked)
    assert any(line.startswith("labels.csv and map.tif are not at hand") for line in verdict.unchecked)


def test_with_the_map_the_strata_are_counted_and_the_sample_drawn_again(made, folder):
    report = only_pdf(folder)
    shutil.copy(made.folder / "map.tif", folder)
    verdict = surveyspec.verify(report)
    assert verdict.ok
    assert "measured again" in str(verdict)
    assert "The sample was drawn again, with the same units." in verdict.checked


def test_with_all_the_files_the_answers_are_read_again(made, folder):
    verdict = surveyspec.verify(folder, inputs=made.folder)
    assert verdict.ok
    assert "its answers were read again" in str(verdict)


def test_another_map_fails_by_name(made, folder):
    Project(folder).save_map(made.mapped[::-1])
    assert "is not the map.tif that the results were made from" in faults(folder / "report.pdf")


def test_one_altered_label_fails_by_name(folder):
    found = faults(only_pdf(folder, units_csv=cell("17", "reference: class", other_class)))
    assert "units.csv was altered at unit '17', in column 'reference: class'" in found
    assert "cover area (forest), estimate: results.json has" in found


@pytest.mark.parametrize("column", ["weight", "pixel: weight", "own size"])
def test_one_altered_weight_fails_by_name(folder, column):
    found = faults(only_pdf(folder, units_csv=cell("23", column, lambda old: repr(float(old) * 1.01))))
    assert f"altered at unit '23', in column '{column}'" in found


@pytest.mark.parametrize("name", ["results.json", "estimates.csv"])
def test_one_altered_stored_estimate_fails_by_name(made, folder, name):
    value = repr(float(made.row(label="loss").estimate))
    (folder / name).write_text((folder / name).read_text().replace(value, "99.5", 1))
    assert f"cover area (loss), estimate: {name} has 99.5" in faults(folder)


def test_one_altered_printed_estimate_fails_by_name(folder):
    files = open_package(folder / "report.pdf").files
    results = json.loads(files["results.json"])
    results["analysis"]["estimates"][4]["estimate"] *= 1.1
    forged = survey_report.render(Results.model_validate(results), sample_map=None, template=None, attachments=files)
    (folder / "report.pdf").write_bytes(forged.pdf)
    assert "cover area (loss), estimate: page 1 prints" in faults(folder / "report.pdf")


def forge(folder, edit):
    """Alters the units, and mends every checksum and figure to match."""
    (folder / "report.pdf").unlink()
    package = open_package(folder)
    units, _ = package.evidence
    edit(units.columns)
    headings = [
        own.model_copy(update={"checksum": evidence._checksum(units.columns[own.name])}) for own in units.layout.columns
    ]
    units = evidence.Evidence(units.layout.model_copy(update={"columns": headings}), units.columns)
    analysis = analyse(
        Evaluation(package.compiled, units.observations(package.compiled, package.results.census)), units.ids
    )
    files = units.files() | {"estimates.csv": csv_bytes(analysis.table())}
    hashes = package.results.evidence | {name: bytes_hash(content, name) for name, content in files.items()}
    results = package.results.model_copy(update={"analysis": analysis, "evidence": hashes})
    files["results.json"] = stored.json_bytes(results.model_dump(mode="json", by_alias=True))
    for name, content in files.items():
        (folder / name).write_bytes(content)


def test_a_careful_forgery_of_a_weight_breaks_the_design(folder):
    def edit(columns):
        for name in ("weight", "pixel: weight"):
            columns[name][0] *= 2

    forge(folder, edit)
    assert "do not add up to its size" in faults(folder)


def test_a_careful_forgery_of_a_label_is_caught_only_with_the_files(made, folder):
    def edit(columns):
        columns["reference: class"].codes[16] = (columns["reference: class"].codes[16] + 1) % 3

    forge(folder, edit)
    assert surveyspec.verify(folder).ok
    assert "'reference: class' in units.csv is not what the files give, at '17'" in faults(folder, inputs=made.folder)


@pytest.mark.parametrize(
    "damage",
    [
        lambda table: table[:2000],
        lambda table: "",
        lambda table: table.replace(",forest,", ",,"),
        lambda table: table.replace("0.09", "x"),
    ],
)
def test_damaged_evidence_is_a_fault_and_no_crash(folder, damage):
    (folder / "units.csv").write_text(damage((folder / "units.csv").read_text()))
    assert "units.csv" in faults(folder)


def in_results(folder, edit):
    (folder / "report.pdf").unlink()
    results = json.loads((folder / "results.json").read_text())
    edit(results)
    (folder / "results.json").write_text(json.dumps(results))
    return folder


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda own: own["census"].update(size=864.0), "size is 864 in results.json, but 432 in the lock"),
        (lambda own: own["provenance"].update(history=[]), "history is not that of the lock"),
        (lambda own: own["responses"][0].update(missing={"flagged": ["900"]}), "The lock has 180 units"),
        (lambda own: own["spec"].update(seed=8), "The seed changed from 7 to 8"),
    ],
)
def test_results_are_held_to_their_lock(folder, edit, words):
    assert words in faults(in_results(folder, edit))


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda own: own["stages"][0]["strata"][0].update(drawn=99), "strata.0.drawn is 99, but the files give 60"),
        (lambda own: own["spec"]["report"].update(protocol="Other."), "Against survey.yaml: `protocol`"),
    ],
)
def test_what_only_the_files_can_tell_is_said_to_be_unchecked_without_them(made, folder, edit, words):
    assert "were not worked out again" in str(surveyspec.verify(in_results(folder, edit)))
    assert words in faults(folder, inputs=made.folder)


def test_sentences_may_be_worded_otherwise_by_another_release(folder):
    assert surveyspec.verify(
        in_results(folder, lambda own: own["analysis"]["derivations"][0].update(steps=["Add."]))
    ).ok


def test_a_strangers_table_of_the_same_name_is_no_fault(folder):
    (folder / "labels.csv").write_text("id,reference\n1,bog\n")
    assert surveyspec.verify(folder / "report.pdf").ok
    assert "is not the labels.csv" in faults(folder / "report.pdf", inputs=folder)


def test_a_studys_report_is_verified_by_running_it_again(project, pango):
    project.save_map(project.truth.astype("uint8"), "truth.tif")
    study = {"replicates": 100, "truth": {"reference": {"raster": "truth.tif", "classes": CLASSES}}}
    project.change(response=None, study=study).survey.simulate()
    assert "The study was run again" in str(surveyspec.verify(project.out / "simulation.pdf", inputs=project.folder))
    with pytest.raises(surveyspec.InputError, match="cannot be run again without map"):
        surveyspec.verify(project.out / "simulation.pdf")
    table = project.read("out/survey/simulation.csv")
    project.write(table.assign(coverage=table.coverage.where(table.index != 0, 0.5)), "out/survey/simulation.csv")
    assert "base, cover, area, forest, coverage: simulation.csv has 0.5" in faults(project.out, inputs=project.folder)


def test_line_ends_that_git_changed_are_no_fault(folder):
    for path in (path for path in folder.iterdir() if path.suffix != ".pdf"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert surveyspec.verify(folder).ok


def test_what_is_no_report_is_refused(folder):
    writer = pypdf.PdfWriter()
    writer.add_blank_page(100, 100)
    writer.write(folder / "printed.pdf")
    for name, words in (("printed.pdf", "loses its attachments"), ("units.csv", "no results"), ("gone", "no such")):
        with pytest.raises(surveyspec.InputError, match=words):
            surveyspec.verify(folder / name)


def test_the_same_inputs_give_the_same_bytes_in_any_folder(made, tmp_path):
    shutil.copytree(made.folder, tmp_path / "copy", ignore=shutil.ignore_patterns("out"))
    for file in surveyspec.load(tmp_path / "copy" / "survey.yaml", workers=1).run().files:
        assert file.read_bytes() == (made.out / file.name).read_bytes(), file.name


def test_results_record_the_commit_and_the_date_and_no_address_or_withheld_place(project, monkeypatch, pango):
    labels = project.change(report={"coordinates": "withhold"}).labelled().read("labels.csv")
    project.write(labels.rename(columns={"id": "plotid"}).assign(email="ana@example.org", flagged="false"))
    commit = project.commit()
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1700000000")
    project.survey.run()
    package = open_package(project.out / "report.pdf")
    found = package.results.provenance
    assert (found.commit, found.uncommitted, found.date) == (commit, False, "2023-11-14T22:13:20Z")
    everything = b"".join([*package.files.values(), (project.out / "report.html").read_bytes()])
    sample = project.read()
    for secret in ("example.org", f"{sample.x[0]:.1f}", f"{sample.lon[0]:.5f}"[:-1]):
        assert secret.encode() not in everything
    assert surveyspec.verify(project.out / "report.pdf", inputs=project.folder).ok


def test_addresses_are_not_embedded_even_as_domains(project):
    labels = project.labelled().read("labels.csv")
    project.write(labels.assign(who=np.where(labels.id % 2, "ana@example.org", "bo@example.org")))
    project.respond(variables=project.spec["response"]["variables"] | {"who": {}})
    assert "'who' holds e-mail" in project.change(estimates={"c": {"area": "reference", "by": "who"}}).refusal("run")
    recoded = {"classes": {"ana@example.org": "A", "bo@example.org": "B"}}
    project.respond(variables=project.spec["response"]["variables"] | {"who": recoded})
    assert "`response` holds e-mail" in project.refusal("run")


@pytest.mark.parametrize("design", [None, {"type": "simple-random", "n": 60}])
def test_two_phases_with_non_response_verify(project, design):
    two_phases(project).spec["stages"][1] |= {"design": design} if design else {}
    project.change().survey.plan()
    project.write(project.label()[4:])
    for response in project.spec["response"].values():
        response["nonresponse"] = "drop"
    project.change().survey.plan()
    project.write(measure(project)[["id", "volume"]][3:], "field.csv").survey.run()
    assert surveyspec.verify(project.out, inputs=project.folder).faults == []
    (project.folder / "field.csv").unlink()
    assert (
        "The sample was drawn again, with the same units."
        in surveyspec.verify(project.out, inputs=project.folder).checked
    )


@pytest.mark.parametrize("name", DESIGNS)
def test_the_units_give_back_the_analysis_under_every_first_phase(project, name):
    last = DESIGNS[name][-1]["unit"]
    visits = {"name": "visit", "phase": 2, "unit": last, "design": {"type": "simple-random", "fraction": "60%"}}
    responses = two_phases(project).spec["response"]
    estimator = {"type": "regression", "predictors": ["reference"]}
    project.change(stages=[*DESIGNS[name], visits], response={last: responses["photo"], "visit": responses["visit"]})
    project.change(estimator=estimator).labelled().survey.plan()
    measure(project)
    review = project.survey._source.conduct().review()
    units, altered = evidence.read_evidence(*evidence.gather(review.intake).files().values())
    again = analyse(
        Evaluation(review.compiled, units.observations(review.compiled, review.field.frame.census)), units.ids
    )
    assert (altered, again) == ([], review.analysis)


def test_a_folder_without_the_surveys_files_is_refused(folder):
    (folder / "empty").mkdir()
    with pytest.raises(surveyspec.InputError, match="None of the survey's files"):
        surveyspec.verify(folder, inputs=folder / "empty")


def test_the_maps_are_read_at_the_units_of_a_sample_from_elsewhere(project):
    project.declared()
    project.survey.run(project.folder / "results")
    (project.folder / "units.csv").unlink()
    verdict = surveyspec.verify(project.folder / "results", inputs=project.folder)
    assert "The maps were read again at the units, and agree." in verdict.checked
