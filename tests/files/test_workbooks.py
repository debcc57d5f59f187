import zipfile

import openpyxl
import pandas as pd
import pytest
from odf import opendocument, table, text

from surveyspec import limits
from surveyspec.errors import InputError
from surveyspec.files.tables import Reading, read_table

ROWS = [["id", "v"], [1, 1.234], ["2", "2,5"]]


def save(path, edit=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(sheet)
    book.save(path / "t.xlsx")
    return path / "t.xlsx"


def read(path, **stated):
    return read_table(path, Reading(**stated), name=path.name, expect=("id", "v"))


def test_the_table_is_found_under_a_title_and_among_notes(tmp_path):
    found = read(save(tmp_path, Notes=[["Read me"]], Data=[[], ["Survey"], *([None, *row] for row in ROWS)]))
    assert found.labels("id").texts == ["1", "2"]
    assert found.numbers("v").tolist() == [1.234, 2.5]
    assert found.at([1]) == "row 5"
    assert found.assumptions == ["sheet 'Data'", "header at row 3", "decimal comma"]


def test_two_likely_sheets_must_be_told_apart(tmp_path):
    path = save(tmp_path, Old=ROWS[:2], New=ROWS)
    with pytest.raises(InputError, match="'Old' or 'New'"):
        read(path)
    assert len(read(path, sheet="new")) == 2


@pytest.mark.parametrize("cell", ["#DIV/0!", "=1+1"])
@pytest.mark.parametrize("way", ["labels", "numbers"])
def test_errors_and_uncalculated_formulas_are_not_blanks(tmp_path, cell, way):
    with pytest.raises(InputError, match="row 4"):
        getattr(read(save(tmp_path, Data=[*ROWS, [3, cell]])), way)("v")


def test_a_cell_formatted_as_a_percentage(tmp_path):
    path = save(tmp_path, lambda s: setattr(s["B2"], "number_format", "0.0%"), Data=[["id", "v"], [1, 0.44]])
    assert (read(path).numbers("v")[0], read(path).numbers("v", percent=True)[0]) == (0.44, 44)


def test_opendocument(tmp_path):
    pd.DataFrame({"id": [1, 2], "v": [1.234, 5]}).to_excel(tmp_path / "plain.ods", index=False)
    assert read(tmp_path / "plain.ods").numbers("v").tolist() == [1.234, 5]
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Data")
    header, row = table.TableRow(), table.TableRow(numberrowsrepeated=2)
    header.addElement(title := table.TableCell(valuetype="string"))
    title.addElement(text.P(text="v"))
    row.addElement(table.TableCell(valuetype="percentage", value=0.44))
    sheet.addElement(header)
    sheet.addElement(row)
    book.spreadsheet.addElement(sheet)
    book.save(str(tmp_path / "t.ods"))
    assert read(tmp_path / "t.ods").numbers("v", percent=True).tolist() == [44, 44]


def test_a_far_stray_cell_is_refused_before_loading(tmp_path):
    with pytest.raises(InputError, match="stray cells"):
        read(save(tmp_path, lambda sheet: sheet.cell(1_000_000, 16_000, "x"), Data=ROWS))


def test_archives(tmp_path, monkeypatch):
    path = save(tmp_path, Data=ROWS)
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("folder/t.csv", "id,v\n1,2\n")
    assert len(read(tmp_path / "t.zip")) == 1
    (tmp_path / "cut.xlsx").write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path / "cut.xlsx")
    monkeypatch.setattr(limits, "ARCHIVE_BYTES", 100)
    with pytest.raises(InputError, match="unpacks to more"):
        read(path)
