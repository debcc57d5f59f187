from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from surveyspec.errors import InputError
from surveyspec.files.collect_earth import recognise, uploads
from surveyspec.files.tables import read_table

SHARED = Path(__file__).parents[3] / "shared" / "files"


def real(name):
    if not (SHARED / name).exists():
        pytest.skip("../shared is absent")
    return read_table(SHARED / name, name=name)


def export(flags):
    frame = pd.DataFrame({"plotid": [1, 2, 3], "email": ["a", "a", ""], "flagged": flags})
    return recognise(read_table(frame, name="export"))


def test_points_across_the_antimeridian():
    files = uploads([9, 9, 4], [179.9, -179.7, 0.00001], [1, 3, 5], [1, 2, 1])
    assert files["collect-earth/plots.csv"] == b"LON,LAT,PLOTID\n-179.90000000,2.00000000,9\n0.00001000,5.00000000,4\n"
    assert files["collect-earth/points.csv"].startswith(b"LON,LAT,PLOTID,SAMPLEID\n179.90000000,1.00000000,9,1\n")


def test_large_samples_are_split():
    def rows(files):
        return {Path(name).stem: data.count(b"\n") - 1 for name, data in files.items()}

    assert rows(uploads(np.arange(5001), *np.zeros((2, 5001)))) == {"plots-1": 5000, "plots-2": 1}
    plot, point = np.divmod(np.arange(50_200), 200)
    expected = {"plots-1": 250, "points-1": 50_000, "plots-2": 1, "points-2": 200}
    assert rows(uploads(plot, *np.zeros((2, 50_200)), point)) == expected


def test_samples_that_cannot_be_uploaded():
    assert uploads(["A12"], [0], [0]) == uploads([2**31], [0], [0]) == {}
    assert uploads([1] * 201, [0] * 201, [0] * 201, range(201)) == {}


@pytest.mark.parametrize(
    "flags", [["VERDADERO", "FALSO", ""], ["VRAI", "FAUX", "FAUX"], [1, 0, 0], [True, False, False]]
)
def test_flags_in_any_language(flags):
    found = export(flags)
    assert (found.flagged.tolist(), found.unanalysed.tolist()) == ([True, False, False], [False, False, True])


def test_an_unreadable_flag():
    with pytest.raises(InputError, match=r"'maybe' \(row 2"):
        export(["true", "maybe", ""])


def test_a_real_plot_export_in_the_old_layout():
    found = recognise(real("ceo-ecuador-plot-data.csv"))
    assert (found.plot, found.point, len(found.flagged), found.flagged.sum()) == ("PLOT_ID", None, 199, 2)


def test_real_sample_exports():
    answers = []
    for team in (1, 2):
        table = real(f"ceo-kenya-set-{team}-sample-data.csv")
        assert recognise(table).point == "sampleid"
        labels = table.labels(table.columns[-1])
        answers.append(np.array(labels.keys)[labels.codes])
    assert ((answers[0] == answers[1]).sum(), len(answers[0])) == (487, 544)
