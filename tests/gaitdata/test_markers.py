import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from legrig.gaitdata.read import read_recording
from legrig.gaitdata.strides import find_strides

RIGHT_ANGLE_TURNS = Rotation.create_group("O").as_matrix().round()


def with_plates(walker, frame, scale):
    forces = walker.vectors({"FP1.For": "left_force", "FP2.For": "right_force"}, frame, pattern="{}{}")
    centres = walker.vectors(
        {"FP1.Cop": "left_centre", "FP2.Cop": "right_centre"}, frame, 1000 if scale > 1 else 1, "{}{}"
    )
    return {"time": walker.time} | walker.markers(frame=frame, scale=scale) | forces | centres


@pytest.mark.parametrize("turn", range(24))
def test_any_lab_axes_and_unit_give_the_same_gait(make_walker, save, turn):
    walker = make_walker(seconds=3)
    recording = read_recording(save(with_plates(walker, RIGHT_ANGLE_TURNS[turn], (1, 100, 1000)[turn % 3])))
    for name, truth in walker.truth.items():
        np.testing.assert_allclose(
            recording.channels[name], truth, atol=2e-3 if "_n" in name else 2e-5, err_msg=name
        )


def pelvis(walker, frame=None):
    middle = (walker.points["right_hip"] + walker.points["left_hip"]) / 2
    offsets = {"RASI": (0.05, -0.12, 0.083), "LASI": (0.05, 0.12, 0.083), "SACR": (-0.11, 0, 0.083)}
    walker.points |= {name: middle + offset for name, offset in offsets.items()}
    return walker.vectors({name: name for name in offsets}, frame)


def test_the_hip_comes_from_the_pelvis_without_a_trochanter(make_walker, save):
    walker = make_walker(seconds=2)
    columns = {name: values for name, values in walker.markers().items() if "GTR" not in name}
    recording = read_recording(save({"time": walker.time} | columns | pelvis(walker)))
    # Harrington et al.'s regression for a pelvis 240 mm wide and 160 mm deep.
    expected = walker.points["RASI"] + [-0.0483, 0.12 - 0.0865, -0.0829]
    np.testing.assert_allclose(recording.landmarks["right_hip"], expected, atol=1e-5)


def test_a_diagonal_walkway(make_walker, save):
    walker, frame = make_walker(seconds=3), Rotation.from_euler("z", 44, degrees=True).as_matrix()
    recording = read_recording(save(with_plates(walker, frame, 1) | pelvis(walker, frame)))
    np.testing.assert_allclose(recording.get("left", "knee_rad"), walker.truth["left_knee_rad"], atol=1e-3)
    np.testing.assert_allclose(recording.get("left", "fx_n"), walker.truth["left_fx_n"], atol=1)


def test_unknown_markers_open_and_can_be_named(walker, save):
    path = save(
        {"time": walker.time} | walker.vectors({"A": "right_hip", "B": "right_knee", "D": "right_ankle"})
    )
    assert read_recording(path).get("right", "knee_rad") is None
    named = read_recording(path, markers={"right_hip": "a", "right_knee": "B", "right_ankle": "D"})
    np.testing.assert_allclose(named.get("right", "knee_rad"), walker.truth["right_knee_rad"], atol=2e-5)


def test_a_marker_at_the_origin_is_missing(walker, save):
    columns = {"time": walker.time} | walker.markers()
    for axis in "xyz":
        columns[f"RKNE_{axis}"][100:105] = 0
    knee = read_recording(save(columns)).get("right", "knee_rad")
    assert np.flatnonzero(np.isnan(knee)).tolist() == [100, 101, 102, 103, 104]


def test_steps_beside_the_plate_are_missing_and_not_zero(walker, save):
    phase = (walker.time - 0.3) / walker.period_s
    # One plate, which takes a right step and later a left one.
    vertical = walker.truth["right_fz_n"] * (abs(phase - 1.35) < 0.45) + walker.truth["left_fz_n"] * (
        abs(phase - 4.85) < 0.45
    )
    recording = read_recording(save({"time": walker.time, "Fz1": vertical} | walker.markers()))
    for leg in ("right", "left"):
        error = recording.get(leg, "fz_n") - walker.truth[f"{leg}_fz_n"]
        assert np.nanmax(np.abs(error)) < 25
        (stride,) = find_strides(recording, leg).clean
        assert stride.samples / 100 == pytest.approx(walker.period_s, abs=0.015)
    assert recording.mass_kg == pytest.approx(70, rel=0.025)


def test_unnamed_markers_show_the_direction_by_their_swing(walker, save):
    turned = Rotation.from_euler("z", 90, degrees=True).as_matrix().round()
    names = {"A": "right_hip", "B": "right_knee", "D": "right_ankle", "E": "right_toe"}
    recording = read_recording(save({"time": walker.time} | walker.vectors(names, turned)))
    np.testing.assert_allclose(recording.markers["D"], walker.points["right_ankle"], atol=1e-5)
