"""The text exports of Visual3D, Qualisys, Motion Analysis and Delsys."""

from contextlib import suppress
from itertools import zip_longest

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from legrig.core.errors import InputError
from legrig.gaitdata.read import read_recording, read_trials

DIALECTS = [str, str.upper, lambda text: text.replace("\t", ";").replace(".", ",")]


def rows_of(columns, separator="\t"):
    """Columns of any lengths, with empty cells below the shorter ones."""
    cells = [[f"{value:.8g}" for value in column] for column in columns]
    return "".join(separator.join(row) + "\n" for row in zip_longest(*cells, fillvalue=""))


def visual3d_text(signals):
    """`signals` has (samples, components) for each (file, signal, type, folder)."""
    heads = [(*key, axis) for key, values in signals.items() for axis in "XYZ"[: values.shape[1]]]
    columns = [column for values in signals.values() for column in values.T]
    header = zip(("", "", "", "", "ITEM"), *heads, strict=True)
    items = np.arange(max(map(len, columns))) + 1
    return "".join("\t".join(row) + "\n" for row in header) + rows_of([items, *columns])


def visual3d_signals(walker, plates, file="walk1"):
    return {
        (file, "RKneeAngle", "LINK_MODEL_BASED", "ORIGINAL"): np.outer(
            -walker.degrees("knee"), [1, 0.1, 0.1]
        ),
        (file, "ProxEndForce", "KINETIC_KINEMATIC", "RFT"): -walker.points["right_force"],
        (file, "FP1", "FORCE", "ORIGINAL"): plates.points["right_force"],
        (file, "FP1", "COFP", "ORIGINAL"): plates.points["right_centre"],
        (file, "FP2", "FORCE", "ORIGINAL"): plates.points["left_force"],
    }


@pytest.fixture(scope="module")
def short(make_walker):
    return make_walker(seconds=3)


def assert_walk(recording, walker, atol=1e-3):
    np.testing.assert_allclose(recording.get("right", "knee_rad"), walker.truth["right_knee_rad"], atol=1e-6)
    for name in ("right_fz_n", "left_fz_n", "right_fx_n"):
        np.testing.assert_allclose(recording.channels[name], walker.truth[name], atol=atol)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_visual3d_types_say_what_is_force(short, save, dialect):
    recording = read_recording(save(dialect(visual3d_text(visual3d_signals(short, short)))), rate_hz=100)
    assert_walk(recording, short)
    assert not recording.markers


@pytest.mark.parametrize("times", [(), ("TIME",), ("TIME", "ANALOGTIME")])
def test_visual3d_force_at_the_analog_rate(short, make_walker, save, times):
    fast = make_walker(rate_hz=500, seconds=3)
    stamps = {"TIME": short.time[:, None], "ANALOGTIME": fast.time[:, None]}
    signals = visual3d_signals(short, fast) | {
        ("walk1", name, "FRAME_NUMBERS", "ORIGINAL"): stamps[name] for name in times
    }
    assert_walk(read_recording(save(visual3d_text(signals)), rate_hz=None if times else 100), short, atol=5)


def test_visual3d_columns_may_come_in_any_order(short, save):
    rows = [line.split("\t") for line in visual3d_text(visual3d_signals(short, short)).splitlines()]
    text = "".join("\t".join([*row[1:], row[0]]) + "\n" for row in rows)
    assert_walk(read_recording(save(text), rate_hz=100), short)


def test_visual3d_rates_that_cannot_be_told_are_refused(short, make_walker, save):
    signals = visual3d_signals(short, make_walker(rate_hz=500, seconds=3.3))
    with pytest.raises(InputError, match="ANALOGTIME"):
        read_recording(save(visual3d_text(signals)), rate_hz=100)


def test_visual3d_files_are_trials_and_processed_signals_win(short, make_walker, save):
    second = make_walker(seconds=4, mass_kg=50)
    signals = visual3d_signals(short, short) | visual3d_signals(second, second, r"C:\lab\walk2.c3d")
    signals["walk1", "FP2", "FORCE", "PROCESSED"] = short.points["left_force"]
    signals["walk1", "FP2", "FORCE", "ORIGINAL"] = 2 * short.points["left_force"]
    path = save(visual3d_text(signals))
    assert_walk(read_recording(path, rate_hz=100), short)
    assert_walk(read_recording(path, rate_hz=100, trial=2), second)
    with pytest.raises(InputError, match=r"2 is walk2\.c3d"):
        read_recording(path, rate_hz=100, trial=3)


def qualisys_plate(walker, leg, local=True, names=True):
    """The force on a plate whose x is the lab's y, and whose z points down."""
    axes, middle = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]]), np.array([500, 0, 0])
    header = "NO_OF_SAMPLES\t300\nFREQUENCY\t100\nTIME_STAMP\t2020-01-01, 10:00:00\t100.5\n"
    header += f"DESCRIPTION\tForce data in {'local (force plate)' if local else 'world (lab)'} coordinates\n"
    header += "FORCE_PLATE_NAME\tKistler 9281\n"
    for corner, x, y in (
        ("POSX_POSY", 1, 1),
        ("NEGX_POSY", -1, 1),
        ("NEGX_NEGY", -1, -1),
        ("POSX_NEGY", 1, -1),
    ):
        for axis, value in zip("XYZ", middle + [300 * x, 900 * y, 0] @ axes, strict=True):
            header += f"FORCE_PLATE_CORNER_{corner}_{axis}\t{value:.3f}\n"
    force, centre = -walker.points[f"{leg}_force"], 1000 * walker.points[f"{leg}_centre"]
    if local:
        force, centre = force @ axes.T, (centre - middle) @ axes.T
    columns = [*force.T, *(0 * force.T), *centre.T]
    if not names:
        return header + rows_of(columns)
    signals = "\t".join(f"{signal}_{axis}" for signal in ("Force", "Moment", "COP") for axis in "XYZ")
    return f"{header}\nSAMPLE\tTIME\t{signals}\t\n" + rows_of(
        [np.arange(len(force)) + 1, walker.time, *columns]
    )


def qualisys_markers(walker):
    markers = walker.markers(scale=1000)
    names = "\t".join(name[:-2] for name in list(markers)[::3])
    header = f"NO_OF_FRAMES\t300\nFREQUENCY\t100\nEVENT\tstrike\t31\t0.3\nMARKER_NAMES\t{names}\n"
    return header + rows_of(markers.values())


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize(("local", "names"), [(True, True), (False, True), (True, False)])
def test_qualisys_files_make_one_trial(short, save, dialect, local, names):
    texts = {"a_f_1.tsv": qualisys_plate(short, "left", local, names), "a.tsv": qualisys_markers(short)}
    texts["a_f_2.tsv"] = qualisys_plate(short, "right", local, names)
    (recording,) = read_trials([save(dialect(text), name) for name, text in texts.items()])
    assert_walk(recording, short)
    np.testing.assert_allclose(recording.get("right", "moment_nm"), short.truth["right_moment_nm"], atol=1e-2)


def anc_text():
    header = (
        "File_Type:\tAnalog R/C ASCII\tGeneration#:\t2\nBoard_Type:\tUSB\tPolarity:\tBipolar\n"
        "Trial_Name:\twalk\tTrial#:\t1\tDuration(Sec.):\t0.1\t#Channels:\t2\nBitDepth:\t16\tPreciseRate:\t600.0\n"
        "\n\n\n\nName\tF1Z\tknee\t\nRate\t600\t600\t\nRange\t10000\t2500\t\n"
    )
    return header + rows_of([np.arange(60) / 600, np.full(60, 2**14), np.full(60, -(2**15))])


@pytest.mark.parametrize("dialect", DIALECTS)
def test_anc_counts_are_volts_and_never_newtons(save, dialect):
    recording = read_recording(save(dialect(anc_text()), "a.anc"))
    assert (recording.rate_hz, recording.peak_vertical_n) == (600, None)
    assert [values[0] for values in recording.channels.values()] == [5, -2.5]
    assert any("no calibration" in note for note in recording.notes)


def discover_text(walker, with_time):
    emg_time = np.arange(round(500 * walker.seconds)) / 500
    channels = [
        ("", "", "EMG 1 Time Series (s)", "", "", emg_time),
        ("", "", "EMG 1 (mV)", "500 Hz", "0.002 s", np.sin(emg_time)),
        ("", "", "Angle Time Series (s)", "", "", walker.time),
        ("", "", "Angle (deg)", "100.0000 Hz", "0.01 s", walker.degrees("knee")),
    ]
    kept = [list(channel) for channel in channels if with_time or "Time" not in channel[2]]
    kept[0][:2] = "Soleus (81029)", "sensor mode: 40"
    kept[len(kept) // 2][:2] = "Right knee (81030)", "sensor mode: 362"
    *header, columns = zip(*kept, strict=True)
    title = "Application:, Trigno Discover (2.0)\nDate/Time:, 1/1/2024 10:00:00\nCollection Length (seconds):, 3\n"
    return title + "".join(", ".join(row) + "\n" for row in header) + rows_of(columns, ", ")


@pytest.mark.parametrize("with_time", [True, False])
def test_trigno_discover_columns_have_their_own_rates(short, save, with_time):
    recording = read_recording(save(discover_text(short, with_time)))
    np.testing.assert_allclose(recording.get("right", "knee_rad"), short.truth["right_knee_rad"], atol=1e-6)
    np.testing.assert_allclose(recording.channels["Soleus (81029) EMG 1 (mV)"], np.sin(short.time), atol=1e-6)


@pytest.fixture(scope="module")
def small_files(make_walker):
    walker = make_walker(seconds=0.12)
    visual3d = visual3d_text(visual3d_signals(walker, walker))
    return [
        visual3d,
        qualisys_plate(walker, "left"),
        qualisys_markers(walker),
        anc_text(),
        discover_text(walker, True),
    ]


@settings(max_examples=80)
@given(st.integers(0, 4), st.floats(0, 1), st.integers(0, 300), st.text('\n\t,;"-.e09 x', max_size=4))
def test_any_edit_gives_a_recording_or_a_message(save, small_files, which, place, removed, inserted):
    text = small_files[which]
    start = int(place**2 * len(text))
    with suppress(InputError):
        recording = read_recording(save(text[:start] + inserted + text[start + removed :]), rate_hz=100)
        assert all(len(values) == len(recording.time_s) for values in recording.channels.values())
