"""What must agree in a recording is checked before any number is given, and what is in doubt is asked for."""

import numpy as np
import pytest
from gaitdata.labs import Session
from gaitdata.walks import LEGS, Plate, Walk
from hypothesis import given, settings
from hypothesis import strategies as st

from legrig.core.errors import InputError
from legrig.gaitdata.read import read_recording

FLOOR = Walk(on_treadmill=False)
STEPS = [("left", 1), ("right", 1), ("left", 2), ("right", 2)]


def assert_angle(recording, walker, joint, atol_deg=0.01):
    found = np.degrees(recording.get("right", f"{joint}_rad"))
    np.testing.assert_allclose(found, walker.degrees(joint), atol=atol_deg)


def plates_alone(reversed_plates):
    session = Session(FLOOR, [Plate.under(FLOOR, *step) for step in STEPS])
    columns = {"time": session.time_s} | session.forces(session.time_s)
    return columns | {name: -columns[name] for name in (f"ground_force_{one}_vy" for one in reversed_plates)}


def assert_feet(recording):
    for leg in LEGS:
        error = recording.get(leg, "fz_n") - FLOOR.force(leg, recording.time_s)[:, 2]
        assert np.nanmax(recording.get(leg, "fz_n")) > 600 and np.nanmax(error) < 5


@pytest.mark.parametrize(("outward", "rows"), [([], 500), ([1], 500), ([4], 500), ([4], 280)])
def test_without_motion_the_feet_take_turns_on_the_plates(save, outward, rows):
    recording = read_recording(save({name: one[:rows] for name, one in plates_alone(outward).items()}))
    assert_feet(recording)
    assert any("Plate '4' is taken as the right foot" in note for note in recording.notes)


def test_plates_that_show_no_side_are_asked_about(save, confirmed):
    columns = {name: one for name, one in plates_alone([]).items() if name == "time" or name.endswith("vz")}
    recording = confirmed("take turns on plates 1,3 and 2,4", save(columns))
    assert max(np.nanmax(recording.get(leg, "fz_n")) for leg in LEGS) == pytest.approx(
        recording.peak_vertical_n
    )


def test_one_foot_never_takes_two_steps_running(save):
    columns = plates_alone([])
    named = {f"right_fz_{plate}": columns[f"ground_force_{plate}_vz"] for plate in (1, 2)}
    with pytest.raises(InputError, match="successive steps"):
        read_recording(save({"time": columns["time"]} | named))


def test_external_loads_under_any_prefix_are_forces_and_velocities_are_not(walker, save):
    parts = {
        "Sound_v": "right_force",
        "Sound_p": "right_centre",
        "Prosthesis_v": "left_force",
        "Prosthesis_p": "left_centre",
    }
    columns = {"time": walker.time} | walker.vectors(parts | {"Cart_p": "right_toe"}, pattern="{}{}")
    columns |= {f"Cart_v{axis}": 1e5 * np.gradient(columns[f"Cart_p{axis}"]) for axis in "xyz"}
    recording = read_recording(save(columns))
    assert recording.mass_kg == pytest.approx(70, rel=0.02)
    np.testing.assert_allclose(recording.get("left", "fz_n"), walker.truth["left_fz_n"], atol=1e-3)


def with_hip_flexion(walker, tilt_deg=30):
    return {
        "time": walker.time,
        "hip_flexion": walker.degrees("thigh") + tilt_deg,
        "knee": walker.degrees("knee"),
    }


def test_the_markers_give_the_thigh_where_hip_flexion_has_no_pelvis(walker, save):
    assert_angle(read_recording(save(with_hip_flexion(walker) | walker.markers())), walker, "thigh")


@pytest.mark.parametrize("pelvis", [{}, {"pelvic_tilt": np.full(800, -15.0)}])
def test_a_leg_that_swings_far_from_vertical_is_asked_about(walker, save, confirmed, pelvis):
    columns = with_hip_flexion(walker, 15 if pelvis else 30) | pelvis
    assert_angle(confirmed("zero of right_thigh", save(columns)), walker, "thigh", atol_deg=6)


def test_a_squat_is_no_wrong_zero(walker, save):
    knee = 50 - 50 * np.cos(walker.time * 2)
    recording = read_recording(save({"time": walker.time, "hip_flexion": 0.9 * knee, "knee": knee}))
    np.testing.assert_allclose(np.degrees(recording.get("right", "thigh_rad")), 0.9 * knee, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "joint", "spoil", "cause"),
    [
        ("thigh_angle", "thigh", lambda angle: angle + 25, "by the markers, the zero of right_thigh"),
        ("dorsiflexion_ankle", "ankle", np.negative, "'dorsiflexion_ankle'.*opposite directions"),
        ("ankle_angle", "ankle", np.radians, "may be in radians"),
    ],
)
def test_the_best_reading_mends_a_column(walker, save, confirmed, name, joint, spoil, cause):
    columns = {"time": walker.time, "knee": walker.degrees("knee"), name: spoil(walker.degrees(joint))}
    assert_angle(confirmed(cause, save(columns | walker.markers())), walker, joint, atol_deg=0.3)


def test_angles_of_another_trial_than_the_markers_are_refused(walker, save):
    with pytest.raises(InputError, match=r"'knee_angle'.*do not move together"):
        read_recording(
            save({"time": walker.time, "knee_angle": np.roll(walker.degrees("knee"), 30)} | walker.markers())
        )


def test_a_sign_or_a_unit_that_nothing_shows_is_asked_for(walker, save, confirmed):
    path = save({"time": walker.time, "ankle": walker.degrees("ankle")})
    assert_angle(confirmed("which way is positive in 'ankle'", path), walker, "ankle")
    standing = save({"time": walker.time, "knee": 3 + 0.01 * np.sin(walker.time)})
    assert np.degrees(confirmed("no unit", standing).get("right", "knee_rad")).max() == pytest.approx(
        3.01, abs=1e-3
    )


@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    st.sampled_from(["thigh_angle", "knee_angle", "ankle_angle", "Fz"]),
    st.integers(0, 799),
    st.sampled_from([-32768, -5000, 4095, 65535]),
)
def test_a_lone_wild_sample_is_missing(walker, save, name, row, value):
    columns = walker.simple()
    columns[name] = np.where(np.arange(800) == row, value, columns[name])
    recording = read_recording(save(columns))
    channel = "right_fz_n" if name == "Fz" else f"right_{name.replace('angle', 'rad')}"
    truth = np.where(np.arange(800) == row, np.nan, walker.truth[channel])
    np.testing.assert_allclose(recording.channels[channel], truth, atol=1e-4)


@pytest.mark.parametrize("lowest_deg", [0, -350])
def test_a_wrap_is_unwrapped(walker, save, lowest_deg):
    wrapped = (walker.degrees("ankle") - lowest_deg) % 360 + lowest_deg
    assert_angle(read_recording(save(walker.simple() | {"ankle_angle": wrapped})), walker, "ankle")


@pytest.mark.parametrize("header", ["time,knee\n%,deg", "time,knee", "Gait cycle (%),knee", "percent,knee"])
@pytest.mark.parametrize("flags", [{}, {"rate_hz": 100}])
def test_a_cycle_in_percent_is_no_recording(walker, save, header, flags):
    rows = "".join(f"{2 * row},{angle}\n" for row, angle in enumerate(walker.degrees("knee")[:102:2]))
    with pytest.raises(InputError, match="normalised"):
        read_recording(save(f"{header}\n{rows}"), **flags)


def test_one_rate_for_files_of_two_lengths_is_the_motions(walker, make_walker, save):
    knee, force = (
        save({"knee": walker.degrees("knee"), "x": walker.time**2}),
        make_walker(rate_hz=500).truth["right_fz_n"],
    )
    recording = read_recording(knee, save({"Fz": force, "Fx": 0 * force}), rate_hz=100)
    np.testing.assert_allclose(recording.get("right", "fz_n"), walker.truth["right_fz_n"], atol=5)
    with pytest.raises(InputError, match="not one duration"):
        read_recording(knee, save({"Fz": force[:1111], "Fx": 0 * force[:1111]}), rate_hz=100)


def test_a_force_in_another_unit_contradicts_the_mass(walker, save):
    with pytest.raises(InputError, match=r"mass given, 70 kg: 'Fz' gives 1[56] kg"):
        read_recording(save(walker.simple() | {"Fz": walker.truth["right_fz_n"] / 4.448}), mass_kg=70)


def test_a_cell_in_the_leg_gives_no_forward_force_and_no_mass(walker, save):
    cell = walker.vectors({"wrench.Force": "right_force"}, pattern="{}{}")
    recording = read_recording(save({"time": walker.time, "knee": walker.degrees("knee")} | cell))
    assert recording.get("right", "fx_n") is None and recording.mass_kg is None
    np.testing.assert_allclose(recording.get("right", "fz_n"), walker.truth["right_fz_n"], atol=1e-3)
