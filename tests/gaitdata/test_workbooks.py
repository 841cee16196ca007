"""Excel workbooks of both generations."""

import datetime
import sys

import numpy as np
import openpyxl
import pytest
import xlwt

from legrig.core.errors import InputError
from legrig.gaitdata.read import read_recording


def write_xlsx(path, sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def write_xls(path, sheets):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for number, row in enumerate(rows):
            for column, value in enumerate(row):
                sheet.write(number, column, value)
    book.save(path)
    return path


def rows_of(columns, *names):
    names = names or list(columns)
    return [list(names), *np.column_stack([columns[name] for name in names]).tolist()]


@pytest.fixture(scope="module")
def short(make_walker):
    return make_walker(seconds=1.5)


@pytest.fixture(params=[write_xlsx, write_xls])
def book(request, tmp_path):
    return lambda sheets: request.param(tmp_path / "book", sheets)


def assert_walk(recording, walker, share=1):
    assert recording.rate_hz == 100
    for name in ("right_knee_rad", "right_ankle_rad", "right_fz_n"):
        np.testing.assert_allclose(recording.channels[name], share * walker.truth[name], atol=1e-9)


def test_titles_a_margin_and_other_sheets(short, book):
    titles = [["Gait lab, walk 3"], ["Subject", 12], []]
    results = [["stride", "length", "width"], *([number, 1.3, 0.1] for number in range(20))]
    table = [[None, *row] for row in rows_of(short.simple())]
    recording = read_recording(
        book({"About": titles, "Walk": titles + table, "Results": results, "Empty": []})
    )
    assert_walk(recording, short)
    assert all(any(f"'{name}'" in note for note in recording.notes) for name in ("About", "Results"))


def test_sheets_that_add_to_each_other_are_one_trial(short, book):
    columns = short.simple()
    assert_walk(
        read_recording(book({name: rows_of(columns, "time", name) for name in list(columns)[1:]})), short
    )


def test_sheets_that_repeat_each_other_are_trials(short, book):
    columns = short.simple()
    weaker = {name: 0.9 * values for name, values in columns.items()} | {"time": short.time}
    parts = {"angles": ("time", "knee_angle", "ankle_angle"), "force": ("time", "Fz")}
    trials = {"slow": columns, "fast": weaker}
    path = book(
        {
            f"{part} {speed}": rows_of(trials[speed], *names)
            for part, names in parts.items()
            for speed in trials
        }
    )
    first = read_recording(path)
    assert_walk(first, short)
    assert any("2 is 'angles fast' + 'force fast'" in note for note in first.notes)
    assert_walk(read_recording(path, trial=2), short, 0.9)


def test_an_export_that_was_saved_as_a_workbook(short, book):
    header = [["walk"], ["nRows=150"], ["inDegrees=yes"], ["endheader"]]
    assert_walk(read_recording(book({"ik": header + rows_of(short.simple())})), short)


def test_times_of_day_and_empty_last_cells(short, tmp_path):
    rows = rows_of(short.simple())
    for row in rows[1:]:
        row[0] = datetime.datetime(2024, 3, 1, 10) + datetime.timedelta(seconds=row[0])
    rows[0].append("event")
    rows[31].append(1)
    assert_walk(read_recording(write_xlsx(tmp_path / "a.xlsx", {"Walk": rows})), short)


def test_a_bad_cell_is_named_with_its_sheet(short, book):
    rows = rows_of(short.simple())
    rows[50][2] = "oops"
    with pytest.raises(InputError, match="sheet 'Walk': line 51, column 'knee_angle'"):
        read_recording(book({"Walk": rows}))


def test_a_cut_workbook_and_a_missing_library_are_named(short, book, save, monkeypatch):
    path = book({"Walk": rows_of(short.simple())})
    with pytest.raises(InputError, match=r"cut short|cannot be read as a workbook"):
        read_recording(save(path.read_bytes()[:3000], "cut"))
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    monkeypatch.setitem(sys.modules, "xlrd", None)
    with pytest.raises(InputError, match=r"pip install (openpyxl|xlrd)"):
        read_recording(path)
