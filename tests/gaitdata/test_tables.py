"""The text formats, as people and their programs save them."""

import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from legrig.core.errors import InputError
from legrig.gaitdata.formats.detect import read_tables
from legrig.gaitdata.read import read_recording


def with_decimal_commas(text):
    return text.replace(",", ";").replace(".", ",")


def after_header(text, extra):
    return text.replace("\n", f"\n{extra}\n", 1)


VARIANTS = {
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", "   "),
    "padded": lambda text: text.replace(",", " , "),
    "semicolons and decimal commas": with_decimal_commas,
    "quoted decimal commas": lambda text: re.sub(r"[^;\n]+", r'"\g<0>"', with_decimal_commas(text)).replace(
        ";", ","
    ),
    "titles": lambda text: "Gait lab, trial 3\nSubject,12,Age,40\n\n" + text,
    "padded title": lambda text: "Walk 1,,,,\n,,,,\n" + text,
    "commented header": lambda text: "# made in 2024\n# " + text,
    "units row": lambda text: after_header(text, "s,deg,deg,deg,N"),
    "a row of dashes": lambda text: after_header(text, "-,-,-,-,-"),
    "upper case": str.upper,
    "blank rows": lambda text: text.replace("\n0.1", "\n\n,,,,\n0.1") + "\n\n",
    "trailing separators": lambda text: text.replace("\n", ",\n"),
    "typeset minus": lambda text: text.replace("-", "−"),
    "a column of text": lambda text: "note," + text[:-1].replace("\n", "\nlevel walk,"),
    "footer": lambda text: text + "End of export\n",
    "no last line end": str.rstrip,
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_of_a_csv_give_the_same_signals(walker, save, text_of, variant):
    recording = read_recording(save(VARIANTS[variant](text_of(walker.simple()))))
    assert recording.rate_hz == 100
    for name in ("right_knee_rad", "right_ankle_rad", "right_fz_n"):
        np.testing.assert_allclose(recording.channels[name], walker.truth[name], atol=1e-6)


@given(
    st.lists(st.lists(st.floats(-1e6, 1e6), min_size=3, max_size=3), min_size=2, max_size=8),
    st.sampled_from(
        [(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", "."), (" ", ","), ("|", ".")]
    ),
    st.sampled_from([".3f", ".0f", ".8e", "g"]),
)
def test_numbers_survive_any_dialect(save, rows, dialect, style):
    separator, mark = dialect
    cells = [[format(value, style) for value in row] for row in rows]
    lines = [separator.join(cell.replace(".", mark) for cell in row) for row in [["a", "b", "c"], *cells]]
    (table,) = read_tables(save("\n".join(lines)))
    np.testing.assert_allclose(
        np.column_stack([table.columns[name] for name in "abc"]), np.array(cells, float)
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('a,b\n0.5,"1,234.5"\n1.5,999.5\n', [1234.5, 999.5]),
        ("a;b\n0,5;1.234,5\n1,5;999,5\n", [1234.5, 999.5]),
        ("a;b\n0,5;1.234\n1,5;999\n", [1234, 999]),
        ("a,b\n0,00:01:02.5\n1,00:01:03\n", [62.5, 63]),
        ("a,b\n0,1.5\n1,2.5-\n2,3.5-\n3,４．５\n", [1.5, -2.5, -3.5, 4.5]),
        ("a,b\n0,1\n1,n/a\n2,\n3,inf\n", [1, np.nan, np.nan, np.nan]),
    ],
)
def test_numbers_as_spreadsheets_write_them(save, text, expected):
    np.testing.assert_array_equal(read_tables(save(text))[0].columns["b"], expected)


@pytest.mark.parametrize("cell", ["#DIV/0!", "12 N", "oops"])
@pytest.mark.parametrize("row", ["{},1,2", "0,1,{}"])
def test_a_bad_first_row_is_not_taken_for_the_header(save, cell, row):
    with pytest.raises(InputError, match="line 2, column"):
        read_tables(save(f"time,knee,Fz\n{row.format(cell)}\n" + "0.01,1,2\n" * 5))


@pytest.mark.parametrize(
    "header",
    [
        "Format Version,1.23,Export Frame Rate,100\n\n,Type,Marker,Marker,Marker,Marker,Marker,Marker\n"
        ",Name,Ann:RKNE,Ann:RKNE,Ann:RKNE,Ann:RANK,Ann:RANK,Ann:RANK\n,ID,A1,A1,A1,B2,B2,B2\n"
        ",,Position,Position,Position,Position,Position,Position\nFrame,Time (Seconds),X,Y,Z,X,Y,Z",
        "NO_OF_FRAMES,20\nFREQUENCY,100\nMARKER_NAMES,RKNE,RANK\nFrame,Time,RKNE X,RKNE Y,RKNE Z,RANK X,RANK Y,RANK Z",
        "n,Header,RKNE_x,RKNE_y,RKNE_z,RANK_x,RANK_y,RANK_z",
    ],
)
def test_other_systems_marker_exports(save, header):
    rows = "".join(f"\n{row},{row / 100},10,20,480,10,20,80" for row in range(20))
    if header.startswith("n,"):
        header, rows = header[2:], re.sub(r"\n\d+,", "\n", rows)
    recording = read_recording(save(header + rows))
    assert recording.rate_hz == 100
    assert recording.landmarks["right_knee"][0, 2] == pytest.approx(0.48)


@pytest.mark.parametrize("variant", [str.upper, lambda text: text.replace("\t", ";").replace(".", ",")])
def test_variants_of_a_mot_file(walker, save, variant):
    text = "Title\n\n" + variant(save(walker.simple(), "a.mot").read_text())
    np.testing.assert_allclose(
        read_recording(save(text, "a.mot")).get("right", "knee_rad"),
        walker.truth["right_knee_rad"],
        atol=1e-6,
    )


def test_in_degrees_does_not_speak_of_a_plate(walker, save):
    columns = {"time": walker.time} | walker.vectors({"FP1_For": "right_force"}, pattern="{}{}")
    assert read_recording(save(columns, "a.mot")).mass_kg == pytest.approx(70, rel=0.02)


def test_two_header_rows_are_joined(save):
    (table,) = read_tables(save(",RKNE,,,RANK,,\ntime,X,Y,Z,X,Y,Z\n0,1,2,3,4,5,6\n0.01,1,2,3,4,5,6\n"))
    assert list(table.columns)[:5] == ["time", "RKNE X", "RKNE Y", "RKNE Z", "RANK X"]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text.replace("\n0.500000,", "\n0.5\n0.500000,"), r"line 52 has 1 cells.*cut short"),
        (lambda text: text.replace("\n0.500000,", "\n!Block 2\n0.500000,"), "line 52.*not one table"),
        (lambda text: text + text, "line 802 repeats the header.*not one table"),
        (lambda text: text + "# Block 2\n" + text.partition("\n")[2], "line 803.*not one table"),
        (lambda text: text.replace("\n0.500000,", "\n0.500000,x"), "line 52, column 'thigh_angle'"),
        (lambda text: text.replace(".", ","), "decimal mark"),
        (lambda text: text.partition("\n")[0], "no table of numbers"),
        (lambda text: text + text.partition("\n")[2], "time goes from 7.99 to 0"),
        (lambda text: "Dear colleague,\nthe files follow.\n", "no table of numbers"),
        (lambda text: '{"time": [0, 1]}', "JSON"),
        (lambda text: "PK\x03\x04" + text, "spreadsheet"),
    ],
)
def test_damage_is_named(walker, save, text_of, damage, message):
    with pytest.raises(InputError, match=message):
        read_recording(save(damage(text_of(walker.simple()))))


@pytest.mark.parametrize("line_end", ["\n", ""])
def test_a_stale_row_count_is_noted(walker, save, line_end):
    lines = save(walker.simple(), "ik.mot").read_text().splitlines()
    recording = read_recording(save("\n".join(lines[:400]) + line_end, "cropped.mot"))
    np.testing.assert_allclose(recording.get("right", "fz_n"), walker.truth["right_fz_n"][:394], atol=1e-5)
    assert any("nRows=800, and there are 394" in note for note in recording.notes)


def test_a_mot_file_cut_inside_its_last_number_loses_that_row(walker, save):
    lines = save(walker.simple(), "ik.mot").read_text().splitlines()
    recording = read_recording(save("\n".join(lines[:400])[:-7], "cut.mot"))
    assert any("nRows=800, and there are 393" in note for note in recording.notes)


@pytest.mark.parametrize("name", ["a.mot", "a.csv"])
@pytest.mark.parametrize("blank", ["\n", "\t\t\t\t\n"])
def test_empty_lines_around_a_short_table(make_walker, save, name, blank):
    short = make_walker(seconds=1)
    text = save(short.simple(), name).read_text()
    recording = read_recording(save(blank * 500 * name.endswith("csv") + text + blank * 3000, name))
    np.testing.assert_allclose(recording.get("right", "knee_rad"), short.truth["right_knee_rad"], atol=1e-6)


def test_repeated_names_keep_their_columns_and_units(save):
    recording = read_recording(save("time,gap (mm),gap (mm)\n0,1,2\n0.01,1,2\n"))
    assert recording.channels["gap (mm) (repeat 2)"][0] == 0.002
    assert any("Names repeat" in note for note in recording.notes)


def test_surplus_cells_are_not_blamed_on_the_decimal_mark(save):
    with pytest.raises(InputError, match=r"line 3 has 3 cells.*Name every column"):
        read_tables(save("time,knee\n0.00,1.5\n0.01,1.5,2.5\n0.02,1.5\n"))


def trc_text(walker, text_of):
    columns = {"Frame#": np.arange(len(walker.time)) + 1.0, "Time": walker.time} | walker.markers(scale=1000)
    names = "\t\t\t".join(name[:-2] for name in list(columns)[2::3])
    return (
        "PathFileType\t4\t(X/Y/Z)\twalk.trc\nDataRate\tNumFrames\tNumMarkers\tUnits\n100\t800\t10\tmm\n"
        f"Frame#\tTime\t{names}\n\t\tX1\tY1\tZ1\n\n" + text_of(columns, "\t").partition("\n")[2]
    )


def nexus_text(walker, text_of, make_walker):
    fast = make_walker(rate_hz=500)
    rows = np.arange(len(fast.time))
    devices = {"a": rows // 5 + 11.0, "b": rows % 5.0} | fast.vectors({"f": "right_force"}, scale=-1)
    markers = {"a": np.arange(len(walker.time)) + 11.0, "b": 0 * walker.time} | walker.markers(scale=1000)
    names = ",,,".join(f"Ann:{name[:-2]}" for name in list(markers)[2::3])
    return (
        "Devices\n500\n,,Bertec #1 - Force,,\nFrame,Sub Frame,Fx,Fy,Fz\n,,N,N,N\n"
        + text_of(devices).partition("\n")[2]
        + f"\nTrajectories\n100\n,,{names},,\nFrame,Sub Frame{',X,Y,Z' * 10}\n,{',mm' * 30}\n"
        + text_of(markers).partition("\n")[2]
    )


def test_trc(walker, save, text_of):
    text = trc_text(walker, text_of)
    np.testing.assert_allclose(
        read_recording(save(text, "a.trc")).markers["LTOE"], walker.points["left_toe"], atol=1e-8
    )
    for cut in (100, len(text) // 2, len(text) - 40):
        with pytest.raises(InputError, match="cut short"):
            read_recording(save(text[:cut], "a.trc"))


@pytest.mark.parametrize("last_line_end", ["\n", ""])
def test_unnamed_markers_that_come_and_go(walker, save, text_of, last_line_end):
    lines = trc_text(walker, text_of).splitlines()
    for row in (500, 501, -2):
        lines[row] += "\t1.0\t2.0\t3.0" * 2
    recording = read_recording(save("\n".join(lines) + last_line_end, "a.trc"))
    np.testing.assert_allclose(recording.get("left", "knee_rad"), walker.truth["left_knee_rad"], atol=1e-6)
    assert np.isfinite(recording.markers["unnamed12"]).all(axis=1).sum() == 3


def test_a_mapping_names_the_pelvis(walker, save):
    pelvis = {"SACR": (-0.12, 0, 0.1), "RASI": (0.05, -0.12, 0.09), "LASI": (0.05, 0.12, 0.09)}
    middle = (walker.points["right_hip"] + walker.points["left_hip"]) / 2
    legs = {name: values for name, values in walker.markers().items() if "GTR" not in name}

    def trial(names):
        places = zip(names, pelvis.values(), strict=True)
        own = {f"{name}_{'xyz'[at]}": (middle + place)[:, at] for name, place in places for at in range(3)}
        return save({"time": walker.time} | legs | own)

    mapping = save("markers: {sacrum: Q1, right_asis: Q2, left_asis: Q3}", "lab.yaml")
    mapped = read_recording(trial(["Q1", "Q2", "Q3"]), mapping=mapping).require("left", "knee_rad")
    np.testing.assert_array_equal(mapped, read_recording(trial(pelvis)).require("left", "knee_rad"))


def test_nexus_model_outputs_are_not_plates(walker, save, text_of, make_walker):
    loads = {"a": np.arange(800) + 11.0, "b": 0 * walker.time} | walker.vectors({"f": "left_force"})
    outputs = "\nModel Outputs\n100\n,,Ann:SocketForce,,\nFrame,Sub Frame,X,Y,Z\n,,N,N,N\n"
    text = nexus_text(walker, text_of, make_walker) + outputs + text_of(loads).partition("\n")[2]
    recording = read_recording(save(text))
    assert recording.get("left", "fz_n") is None
    assert any("not read as the ground's: 'SocketForce'" in note for note in recording.notes)


@pytest.mark.parametrize("dialect", [str, with_decimal_commas, str.upper])
def test_nexus_sections_line_up(walker, save, text_of, make_walker, dialect):
    recording = read_recording(save(dialect(nexus_text(walker, text_of, make_walker))))
    assert recording.time_s[0] == pytest.approx(0.1)
    np.testing.assert_allclose(recording.get("right", "knee_rad"), walker.truth["right_knee_rad"], atol=1e-6)
    assert np.std(recording.get("right", "fz_n") - walker.truth["right_fz_n"]) < 2


@pytest.fixture(scope="module")
def small_files(make_walker, text_of, save):
    walker = make_walker(seconds=0.2)
    mot = save(walker.simple(), "a.mot").read_text()
    trc = trc_text(walker, text_of).replace("\t800\t", "\t20\t")
    nexus = nexus_text(walker, text_of, lambda rate_hz: make_walker(rate_hz, 0.2))
    return [text_of(walker.simple()), mot, trc, nexus]


@settings(max_examples=80)
@given(st.integers(0, 3), st.floats(0, 1), st.integers(0, 3000), st.text('\n\t,;"-.e09 x', max_size=4))
def test_any_edit_gives_a_recording_or_a_message(save, small_files, which, place, removed, inserted):
    text = small_files[which]
    start = int(place**2 * len(text))
    with suppress(InputError):
        recording = read_recording(save(text[:start] + inserted + text[start + removed :]))
        assert all(len(values) == len(recording.time_s) for values in recording.channels.values())
