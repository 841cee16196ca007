"""Our C3D reader against ezc3d."""

from contextlib import suppress

import ezc3d
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from legrig.core.errors import InputError
from legrig.gaitdata.formats.c3d import read_c3d
from legrig.gaitdata.read import read_recording


def write_c3d(path, walker, plate_type=2, signals=None, drawn=None):
    """Markers, and a plate turned over (z down) under the right foot."""
    c3d, markers = ezc3d.c3d(), walker.markers(scale=1000)
    if signals is None:
        force = walker.points["right_force"]
        moment = np.cross(1000 * walker.points["right_centre"], force)
        signals = np.hstack([force * [1, -1, -1], moment * [1, -1, -1]])
    parameters = c3d["parameters"]
    parameters["POINT"]["LABELS"]["value"] = [name[:-2] for name in list(markers)[::3]]
    parameters["ANALOG"]["LABELS"]["value"] = [f"channel{index}" for index in range(signals.shape[1])]
    parameters["POINT"]["UNITS"]["value"] = ["mm"]
    parameters["POINT"]["RATE"]["value"] = parameters["ANALOG"]["RATE"]["value"] = [100]
    c3d["data"]["points"] = np.array(list(markers.values())).reshape(10, 3, -1).swapaxes(0, 1)
    if drawn:  # the last point stands for a force, as an arrow that a program draws
        parameters["POINT"]["LABELS"]["value"][-1] = drawn
        c3d.add_parameter("POINT", "FORCES", [drawn])
    c3d["data"]["analogs"] = signals.T[None]
    plate = {
        "ORIGIN": np.array([[120.0], [200.0], [-40.0]]) * (walker.mass_kg != 70),
        "CORNERS": np.array([[900.0, -900, -900, 900], [-300, -300, 300, 300], [0, 0, 0, 0]])[..., None],
        "CAL_MATRIX": np.random.default_rng(1).normal(size=(6, 6, 1)),
    }
    for name, value in plate.items():
        c3d.add_parameter("FORCE_PLATFORM", name, value)
    channels = np.arange(1, signals.shape[1] + 1)[:, None]
    for name, value in (("USED", [1]), ("TYPE", [plate_type]), ("CHANNEL", channels)):
        parameters["FORCE_PLATFORM"][name]["value"] = value
    c3d.write(str(path))
    return path


def assert_agrees_with_ezc3d(path):
    theirs = ezc3d.c3d(str(path), extract_forceplat_data=True)["data"]
    assert theirs["platform"]
    markers, outputs, analogs = read_c3d(path)
    if not outputs.columns and markers.columns:
        points = theirs["points"][:3].swapaxes(0, 1).reshape(len(markers.columns), -1)
        np.testing.assert_allclose(list(markers.columns.values()), points, atol=1e-3)
    for number, plate in enumerate(theirs["platform"], 1):
        force, moment = (
            np.array([analogs.columns[f"plate {number} {kind} {axis}"] for axis in "xyz"])
            for kind in ("force", "moment")
        )
        about_origin = plate["moment"] + np.cross(plate["corners"].mean(axis=1), plate["force"], axis=0)
        np.testing.assert_allclose(force, plate["force"], atol=1e-2)
        np.testing.assert_allclose(moment, about_origin / 1000, atol=1e-2)


@pytest.fixture(scope="module")
def trial(make_walker, tmp_path_factory):
    walker = make_walker(seconds=2.5)
    return walker, write_c3d(tmp_path_factory.mktemp("c3d") / "walk.c3d", walker)


def test_a_written_trial_reads_back(trial):
    walker, path = trial
    recording = read_recording(path)
    for name in ("left_knee_rad", "right_fz_n", "right_fx_n", "right_fy_n", "right_moment_nm"):
        np.testing.assert_allclose(recording.channels[name], walker.truth[name], atol=1e-3)


@pytest.mark.parametrize(("plate_type", "channels"), [(2, 6), (3, 8), (4, 6)])
def test_plate_types(make_walker, tmp_path, plate_type, channels):
    signals = np.random.default_rng(0).normal(0, 300, (20, channels))
    assert_agrees_with_ezc3d(
        write_c3d(tmp_path / "a.c3d", make_walker(seconds=0.2, mass_kg=60), plate_type, signals)
    )


@pytest.mark.parametrize(
    "name", ["Eb015pi.c3d", "Eb015vr.c3d", "TYPE-4.C3D", "PlugInC3D.c3d", "Qualisys.c3d"]
)
def test_public_samples(data, name):
    assert_agrees_with_ezc3d(data / "formats" / "c3d" / name)


@given(st.floats(0, 0.98))
def test_a_file_cut_anywhere_is_refused(trial, save, share):
    content = trial[1].read_bytes()
    with pytest.raises(InputError):
        read_recording(save(content[: int(share**3 * len(content))], "cut.c3d"))


@settings(max_examples=60)
@given(
    st.dictionaries(st.integers(0, 23) | st.integers(512, 2200), st.integers(0, 255), min_size=1, max_size=6)
)
def test_damaged_bytes_give_a_recording_or_a_message(trial, save, changes):
    content = bytearray(trial[1].read_bytes())
    for place, byte in changes.items():
        content[place] = byte
    with suppress(InputError):
        assert read_recording(save(bytes(content), "damaged.c3d")).rate_hz > 0


@pytest.mark.parametrize("seed", range(4))
def test_markers_that_show_no_direction_leave_it_to_the_plate(make_walker, tmp_path, seed):
    walker = make_walker(seconds=4)
    scatter = np.random.default_rng(seed).uniform(0, [1000, 1000, 1500], (10, len(walker.time), 3))
    columns = {f"M{one}_{axis}": scatter[one, :, "xyz".index(axis)] for one in range(10) for axis in "xyz"}
    walker.markers = lambda scale: columns
    recording = read_recording(write_c3d(tmp_path / "walk.c3d", walker))
    np.testing.assert_allclose(recording.channels["right_fx_n"], walker.truth["right_fx_n"], atol=1e-3)
    assert any("markers show no direction" in note for note in recording.notes)


@pytest.mark.parametrize("name", ["Force_FP2", "GRF2"])
def test_a_point_that_is_named_as_a_force_is_no_plate(make_walker, tmp_path, name):
    walker = make_walker(seconds=3)
    recording = read_recording(write_c3d(tmp_path / "a.c3d", walker, drawn=name))
    assert recording.peak_vertical_n == pytest.approx(walker.truth["right_fz_n"].max(), abs=1)
    assert not any("Plate '2'" in note for note in recording.notes)
