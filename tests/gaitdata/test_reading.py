"""Units, signs, sides and offsets are worked out, said aloud, or asked for."""

import numpy as np
import pytest

from legrig.core.errors import InputError
from legrig.gaitdata.read import read_recording, read_trials


def matches(recording, walker, *names, atol=1e-5):
    for name in names:
        np.testing.assert_allclose(recording.channels[name], walker.truth[name], atol=atol, err_msg=name)
    return True


def noted(recording, text):
    return any(text in note for note in recording.notes)


@pytest.mark.parametrize(
    ("column", "change", "note"),
    [
        ("knee_angle", np.negative, "negative in flexion"),
        ("knee_angle", lambda angle: 180 - angle, "180°"),
        ("ankle_angle", lambda angle: 90 - angle, "right angle"),
        ("ankle_angle", np.negative, "is reversed"),
        ("thigh_angle", np.negative, "is reversed"),
        ("thigh_angle", lambda angle: angle + 180 * (np.arange(len(angle)) > 500), "half a turn"),
        ("Fz", np.negative, "negative under load"),
        ("Fz", lambda force: force - 31, "offset is removed (-31.0 N"),
        ("time", lambda time: 1000 * time, "taken as ms"),
        ("time", lambda time: time + 1.7e9, "date"),
    ],
)
def test_a_labs_convention_is_undone_and_noted(walker, save, column, change, note):
    columns = walker.simple()
    recording = read_recording(save(columns | {column: change(columns[column])}))
    assert matches(recording, walker, "right_thigh_rad", "right_knee_rad", "right_ankle_rad", "right_fz_n")
    assert recording.rate_hz == 100
    assert noted(recording, note)
    assert not noted(read_recording(save(columns)), note)


def test_legrigs_own_names_read_back(walker, save):
    recording = read_recording(save({"time_s": walker.time} | walker.truth))
    assert matches(recording, walker, *walker.truth)
    assert recording.mass_kg == pytest.approx(70, rel=0.015)


def opensim_trial(walker, make_walker, save, swap=False):
    tilt = 3 * np.sin(walker.time)
    angles = {"time": walker.time, "pelvis_tilt": tilt}
    for leg in ("right", "left"):
        angles[f"hip_flexion_{leg[0]}"] = walker.degrees("thigh", leg) - tilt
        angles[f"knee_angle_{leg[0]}"] = -walker.degrees("knee", leg)
    fast, y_up = make_walker(rate_hz=1000), np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]])
    names = ("l_ground_force", "r_ground_force") if swap else ("ground_force_2", "ground_force_1")
    forces = fast.vectors(
        dict(zip(names, ("right_force", "left_force"), strict=True)), y_up, pattern="{}_v{}"
    )
    return save(angles, "ik.mot"), save({"time": fast.time} | forces, "grf.mot")


def test_files_at_two_rates_make_one_trial(walker, make_walker, save):
    angles, forces = opensim_trial(walker, make_walker, save)
    recording = read_recording([forces, angles])
    assert matches(recording, walker, "left_thigh_rad", "right_knee_rad")
    assert matches(recording, walker, "right_fz_n", "left_fz_n", "right_fx_n", "left_fy_n", atol=5)
    assert noted(recording, "Plate '2' is taken as the right foot")
    np.testing.assert_allclose(
        recording.channels["pelvis_tilt"], np.radians(3 * np.sin(walker.time)), atol=1e-7
    )
    assert noted(read_recording(forces), "Plate '2' is taken as the right foot, as the ground pushes")


def test_swapped_sides_stop_until_the_user_decides(walker, make_walker, save):
    files = opensim_trial(walker, make_walker, save, swap=True)
    with pytest.raises(InputError, match="sides may be swapped"):
        read_recording(files)
    assert matches(read_recording(files, right_plate="left"), walker, "right_fz_n", "left_fz_n", atol=5)


def test_files_are_grouped_into_trials_in_either_order(walker, make_walker, save):
    first, second = (opensim_trial(walker, make_walker, save) for _ in range(2))
    for files in ([*first, *second], [first[0], second[0], first[1], second[1]]):
        assert [trial.files for trial in read_trials(files)] == [first, second]
    alone = save(walker.simple())
    assert [trial.files for trial in read_trials([*first, alone])] == [first, (alone,)]


def test_plates_of_unknown_side_are_named_by_a_flag(walker, save):
    path = save({"time": walker.time, "Fz1": walker.truth["left_fz_n"], "Fz2": walker.truth["right_fz_n"]})
    with pytest.raises(InputError, match="nothing shows which is which"):
        read_recording(path)
    assert matches(read_recording(path, right_plate=2), walker, "right_fz_n", "left_fz_n")


def test_one_plate_under_both_feet_gives_a_mass_but_no_foot(walker, save):
    total = walker.truth["left_fz_n"] + walker.truth["right_fz_n"]
    recording = read_recording(save(walker.simple() | {"Fz": total}))
    assert recording.mass_kg == pytest.approx(70, rel=0.02)
    assert recording.get("right", "fz_n") is None


@pytest.mark.parametrize(
    ("change", "flag", "setting"),
    [
        (lambda c: {name: c[name] for name in list(c)[1:]}, "--rate", {"rate_hz": 100}),
        (lambda c: c | {"time": np.arange(800.0)}, "--rate", {"rate_hz": 100}),
        (lambda c: c | {"time": 300 * np.arange(800.0)}, "--rate", {"rate_hz": 100}),
        (lambda c: c | {"Fz": c["Fz"] / 686.7}, "--mass", {"mass_kg": 70}),
        (lambda c: c | {"knee_angle": c["knee_angle"] - 35}, "--knee-flexion", {"knee_flexion": "positive"}),
        (
            lambda c: c | {"knee_flexion": c["ankle_angle"]},
            "--mapping",
            {"columns": {"right_knee": "knee_angle"}},
        ),
    ],
)
def test_an_ambiguity_names_the_flag_that_settles_it(walker, save, change, flag, setting):
    path = save(change(walker.simple()))
    with pytest.raises(InputError, match=flag):
        read_recording(path)
    recording = read_recording(path, **setting)
    assert matches(recording, walker, "right_fz_n", atol=1e-3)
    assert np.std(recording.get("right", "knee_rad") - walker.truth["right_knee_rad"]) < 1e-6


def test_a_header_that_contradicts_the_angles_is_not_believed(walker, save):
    path = save(walker.simple(), "ik.mot", in_degrees="no")
    with pytest.raises(InputError, match="--angle-unit"):
        read_recording(path)
    assert matches(read_recording(path, angle_unit="deg"), walker, "right_knee_rad")


def test_a_mapping_names_columns_that_say_nothing(walker, save):
    truth = walker.truth
    columns = {"a": 1e3 * walker.time, "b": -walker.degrees("knee", "left"), "c": truth["left_fz_n"] / -1e3}
    path = save(columns | {"d": -truth["left_fx_n"]})
    mapping = save(
        "mass_kg: 7e1\ncolumns:\n  time: {column: A, unit: ms}\n  left_knee: b\n"
        "  left_fz: {column: c, unit: kN, sign: -1}\n  left_fx: {column: d, unit: N, sign: -1}\n",
        "lab.yaml",
    )
    recording = read_recording(path, mapping=mapping)
    assert matches(recording, walker, "left_knee_rad", "left_fz_n", "left_fx_n", atol=1e-3)
    assert (recording.mass_kg, read_recording(path, mapping=mapping, mass_kg=80).mass_kg) == (70, 80)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("colums: {}", "Did you mean 'columns'"),
        ("columns: {right_kne: a}", "Did you mean 'right_knee'"),
        ("columns: {right_knee: knee_angel}", "Did you mean 'knee_angle'"),
        ("columns: {right_knee: {column: Fz, unit: N}}", "rad, deg"),
        ("markers: {right_knee: RK}", "no marker is named"),
        ("mass_kg: -3", "mass_kg"),
        ("up: [y]", "up"),
        ("- a", "expected lines"),
    ],
)
def test_a_bad_mapping_names_its_fault(walker, save, text, message):
    with pytest.raises(InputError, match=message):
        read_recording(save(walker.simple()), mapping=save(text, "lab.yaml"))


def test_files_that_do_not_overlap_are_refused(walker, save):
    angles = save({"time": walker.time, "knee": walker.degrees("knee")})
    with pytest.raises(InputError, match="share a clock"):
        read_recording(angles, save({"time": walker.time + 60, "Fz": walker.truth["right_fz_n"]}))
