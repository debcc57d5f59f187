"""The tables that a spec describes: stratum sizes, columns with a legend, and a frame's list of units."""

import numpy as np
import pytest
from spec.specs import changed, compiled

from surveyspec.engine import samples
from surveyspec.engine.fieldwork import Field
from surveyspec.errors import InputError
from surveyspec.files.tables import read_table
from surveyspec.frames import legends
from surveyspec.frames.inputs import Inputs
from surveyspec.tasks import Runner

STATED = """\
surveyspec: 1
auxiliary:
  map:
    classes: {1: forest, 2: loss, 3: other, 4: other}
    sizes: {file: strata.csv, class: code, size: size, unit: ha}
stages:
  - {unit: point, design: {type: stratified, by: map}}
sample: sample.csv
response:
  variables:
    seen: {classes: [forest, loss]}
estimates:
  cover: {area: seen}
"""
SIZES = "{file: strata.csv, class: code, size: size, unit: ha}"
STRATA = "code,size\n1,900\n2,20\n3,50\n4,30\n"
SAMPLE = "id,map\na,1\nb,2\nc,4\nd,Forest\n"

LISTED = """\
surveyspec: 1
frame: {table: {file: stands.csv, area: {column: km2, unit: km2}}}
auxiliary:
  owner:
  height:
  farm_height: {mean: height, over: farm}
stages:
  - {name: farm, unit: {group: farm}, design: {type: stratified, by: owner}}
  - {unit: row, design: simple-random}
sample: sample.csv
response:
  variables: {volume: {unit: m3/ha}}
estimates:
  volume: {total: volume, estimator: {type: regression, predictors: [farm_height]}}
"""
STANDS = "id,farm,owner,km2,height\n1,A,state,1,10\n2,B,private,2,5\n3,A,state,3,30\n4,C,private,4,20\n"


def opened(folder, source, *changes, **files):
    for name, content in ({"strata": STRATA, "sample": SAMPLE, "stands": STANDS} | files).items():
        (folder / f"{name}.csv").write_text(content, encoding="utf-8")
    survey = compiled(source, *changes)
    field = Field(survey, Inputs(folder, survey.document), Runner())
    field.measure()
    return field


def located(field):
    return field.frame.locate(samples.as_sample(field, samples.declared_table(field, 1))).selections


def sizes(field):
    return {label: size for label, (_, size) in field.frame.census.strata.items()}


def strata(selection):
    return [selection.labels[code] for code in selection.strata.code[selection.stratum]]


@pytest.mark.parametrize(
    "table",
    [
        STRATA,
        "code,size\n4,30\n2,20\n1,900\n3,50\n",
        "Size;Code\n80,0;OTHER \n900,0;Forest\n20,0;loss\n",
        "code,size\n1.0,900\n02,20\n3,80\nTotal,1000\n",
    ],
    ids=["plain", "another-order", "names", "total-row"],
)
def test_sizes_go_by_class_and_come_in_the_legends_order(tmp_path, table):
    field = opened(tmp_path, STATED, strata=table)
    assert list(sizes(field).items()) == [("forest", 900), ("loss", 20), ("other", 80)]
    assert strata(*located(field)) == ["forest", "loss", "other", "forest"]


@pytest.mark.parametrize(
    ("changes", "dimension", "size", "units"),
    [
        (["unit: ha => unit: km2"], "ha", 100_000, None),
        (["unit: ha => unit: px"], "units", 1000, 1000),
        (["unit: ha => unit: px", "frame: {pixel: 30 m}"], "ha", 90, 1000),
        (["unit: ha => unit: units", "frame: {size: 500 ha}"], "ha", 500, 1000),
        ([f"{SIZES} => {{forest: 90%, loss: 0.02, other: 8%}}"], "share", 1, None),
        ([f"{SIZES} => {{1: 90%, 2: 2%, 3: 8%}}", "frame: {size: 2 km2}"], "ha", 200, None),
    ],
)
def test_sizes_in_each_unit(tmp_path, changes, dimension, size, units):
    field = opened(tmp_path, STATED, *changes)
    census = field.frame.census
    assert (census.dimension, census.size, census.units) == (dimension, pytest.approx(size), units)
    assert sizes(field)["loss"] == pytest.approx(0.02 * size)


def test_rounded_shares_are_scaled_with_a_note(tmp_path):
    field = opened(tmp_path, STATED, f"{SIZES} => {{forest: 0.9, loss: 0.101}}")
    assert sizes(field) == pytest.approx({"forest": 0.9 / 1.001, "loss": 0.101 / 1.001})
    assert "add up to 1.001" in field.frame.census.notes[0]


def test_strata_that_miss_part_of_the_frame_leave_it_out_and_say_so(tmp_path):
    census = opened(tmp_path, STATED, "frame: {size: 1200 ha}").frame.census
    assert (census.size, census.unstratified) == (1000, 200)


@pytest.mark.parametrize(
    ("changes", "table", "message"),
    [
        ([], STRATA + "5,10\n", r"strata.csv.*not among the classes of 'map': '5' \(.*6\)"),
        ([], STRATA + "1,10\n", r"strata.csv.*listed twice \(.*2 and 6\)"),
        ([], STRATA + "forest,10\n", "'forest' has a size under its name, and another under its code"),
        ([], STRATA.replace("20", ""), r"strata.csv.*missing or negative \(.*3\)"),
        ([], STRATA.replace("20", "-20"), "missing or negative"),
        ([], STRATA.replace("size", "area"), "size"),
        ([], "code,size\n1,0\n2,0\n", "add up to 0"),
        (["unit: ha => unit: fraction"], STRATA, "line 5.*add up to 1000, not 1"),
        (["unit: ha => unit: px"], STRATA.replace("20", "20.5"), "counts, but not whole numbers"),
        (["frame: {size: 500 ha}"], STRATA, "line 14.*is 500 ha, but its strata or cells add up to 1,000 ha"),
        ([f"{SIZES} => {{forest: 90%, loss: 2%}}"], STRATA, "add up to 0.92, not 1"),
        ([f"{SIZES} => {{forest: 9 ha, los: 2 ha}}"], STRATA, "(?s)'los' is not a class.*Did you mean 'loss'"),
    ],
)
def test_faults_of_sizes(tmp_path, changes, table, message):
    with pytest.raises(InputError, match=message):
        opened(tmp_path, STATED, *changes, strata=table)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"strata": "code,size\n1,900\n3,50\n"}, r"stratum with no size: 'loss' \(.*3\)"),
        ({"sample": SAMPLE + "e,7\nf,7\n"}, r"not among the classes of 'map': '7' \(.*6 and 7\)"),
        ({"sample": SAMPLE + "e,\n"}, r"has no stratum \(.*6\)"),
    ],
)
def test_a_sample_that_does_not_fit_the_strata(tmp_path, files, message):
    with pytest.raises(InputError, match=f"sample.csv.*{message}"):
        located(opened(tmp_path, STATED, **files))


def test_post_strata_must_cover_the_frame(tmp_path):
    changes = ["{type: stratified, by: map} => simple-random", "estimator: {type: post-stratified, by: zone}"]
    zone = "stages: =>   zone: {sizes: {north: 600 ha, south: %d ha}}\nstages:"
    totals = opened(tmp_path, STATED, *changes, zone % 400).frame.census.totals
    assert totals["size by zone"] == {"north": 600, "south": 400}
    with pytest.raises(InputError, match="add up to 900, but the frame is 1,000"):
        opened(tmp_path, STATED, *changes, zone % 300)


def column(folder, variable, cells, kind="classes"):
    (folder / "labels.csv").write_text("id;seen\n" + "".join(f"{n};{cell}\n" for n, cell in enumerate(cells)), "utf-8")
    source = changed(STATED, f"{{classes: [forest, loss]}} => {variable}", "  cover: {area: seen} => ")
    value = legends.from_column(
        read_table(folder / "labels.csv", name="labels.csv"), compiled(source).definitions["seen"], kind
    )
    return value.tolist() if kind == "numbers" else [[*value.labels, None][n] for n in value.index()]


@pytest.mark.parametrize(
    ("variable", "cells", "classes"),
    [
        ("{classes: {1: a, 2: b, 3: a}}", ["1", "2.0", "03", "B ", ""], ["a", "b", "a", "b", None]),
        ("{classes: {1: 1, 2: 1, 3: 30}}", ["1", "2", "3"], ["1", "1", "30"]),
        ("{classes: [NA, no, Pérdida]}", ["NA", "No", "pe\u0301rdida"], ["NA", "no", "Pérdida"]),
        ("{classes: [a, b], blank: b}", ["a", ""], ["a", "b"]),
        ("{}", ["Open", "10", "open", "9"], ["Open", "10", "Open", "9"]),
        ("{breaks: {high: 0.3, low: 0}}", ["0", "0.29", "0.3", "NA"], ["low", "low", "high", None]),
    ],
)
def test_a_column_of_classes(tmp_path, variable, cells, classes):
    assert column(tmp_path, variable, cells) == classes


def test_a_column_of_numbers(tmp_path):
    assert column(tmp_path, "{unit: '%', blank: 0}", ["44%", "", "7,5"], "numbers") == [44, 0, 7.5]


@pytest.mark.parametrize(
    ("variable", "cells", "kind", "message"),
    [
        ("{classes: [forest]}", ["forest", "forrest"], "classes", r"(?s)'forrest' \(.*3\).*Did you mean 'forest'"),
        ("{breaks: {low: 0}}", ["1", "-5"], "classes", "labels.csv.*down to -5, below its lowest break"),
        ("{}", range(1001), "classes", "(?s)more than 1,000 distinct values.*breaks"),
        ("{unit: fraction}", ["1", "44"], "numbers", r"from 0 to 1, but holds 44 \(.*3\)"),
        ("{unit: '%'}", ["-5"], "numbers", "from 0 to 100, but holds -5"),
    ],
)
def test_faults_of_a_column(tmp_path, variable, cells, kind, message):
    with pytest.raises(InputError, match=message):
        column(tmp_path, variable, cells, kind)


def test_a_list_of_units_in_groups(tmp_path):
    field = opened(tmp_path, LISTED, sample="id\n4\n3\n1\n")
    census = field.frame.census
    assert (census.size, census.units, census.strata) == (1000, 4, {"private": (2, 600), "state": (1, 400)})
    assert census.totals["total of farm_height"][""] == 100 * 10 + 200 * 5 + 300 * 30 + 400 * 20
    farms, stands = located(field)
    assert sorted(strata(farms)) == ["private", "state"]
    heights = field.frame.values(stands.units).numbers("farm_height")
    assert heights[np.argsort(stands.units.id)].tolist() == [25, 25, 20]


@pytest.mark.parametrize(
    ("stands", "sample", "message"),
    [
        (STANDS.replace("3,A,state", "3,A,private"), "id\n1\n", r"A farm lies in two strata \(.*2 and 4\)"),
        (STANDS.replace("B,private", "B,"), "id\n1\n", r"have no 'owner' \(.*3\)"),
        (STANDS.replace("B", ""), "id\n1\n", r"'farm' is empty \(.*3\)"),
        (STANDS.replace("4,C", "1.0,C"), "id\n1\n", "stands.csv.*2 and 5"),
        (STANDS.replace(",30", ","), "id\n1\n", "'farm_height' has no value in 40.00% of the frame"),
        (STANDS, "id\n1\n9\n", r"not in the frame's table: '9' \(.*3\)"),
    ],
)
def test_faults_of_a_list_of_units(tmp_path, stands, sample, message):
    with pytest.raises(InputError, match=message):
        located(opened(tmp_path, LISTED, stands=stands, sample=sample))
