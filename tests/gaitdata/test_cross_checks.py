"""Stated conventions beat guesses, and what was inferred is checked against the other signals."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from gaitdata.labs import Lab, Session, write_table
from gaitdata.walks import LEGS, Plate, Walk

from legrig.core.errors import InputError
from legrig.gaitdata.read import read_recording
from legrig.gaitdata.recording import Recording
from legrig.gaitdata.strides import find_strides

TREADMILL = Walk(seconds=6)
FLOOR = Walk(on_treadmill=False)
BELTS = [Plate.belt(leg) for leg in LEGS]
ANGLES = Lab(angle_names="opensim")


def noted(recording, *texts):
    return any(all(text in note for text in texts) for note in recording.notes)


def assert_force(recording, walk, leg, axes="xyz", atol=5):
    """It is true wherever it is given, and it is given for a whole stride."""
    for axis in axes:
        error = recording.get(leg, f"f{axis}_n") - walk.force(leg, recording.time_s)[:, "xyz".index(axis)]
        assert np.abs(error[find_strides(recording, leg).mask(len(error))]).max() < atol


def feet(walk, time_s, names=("right_force_", "left_force_")):
    vectors = zip(names, (walk.force(leg, time_s) for leg in LEGS), strict=True)
    return {name + axis: values for name, one in vectors for axis, values in zip("xyz", one.T, strict=True)}


@pytest.fixture
def belts():
    return Session(TREADMILL, BELTS, ANGLES)


@pytest.mark.parametrize("names", [("right_force_", "left_force_"), ("ground_force_1_v", "ground_force_2_v")])
@pytest.mark.parametrize("rate_hz", [100, 600])
def test_the_same_force_in_two_files_counts_once(belts, save, names, rate_hz):
    time_s = np.arange(6 * rate_hz) / rate_hz
    noise = np.random.default_rng(0).normal(0, 1, len(time_s))
    again = {name: values + noise for name, values in feet(TREADMILL, time_s, names).items()}
    recording = read_recording(save(belts.table(), "ik.mot"), save({"time": time_s} | again, "grf.mot"))
    assert recording.mass_kg == pytest.approx(70, rel=0.015)
    assert noted(recording, "the same force")
    for leg in LEGS:
        assert_force(recording, TREADMILL, leg)


def test_a_walkways_plates_repeated_by_foot_count_once(save):
    steps = [Plate.under(FLOOR, *step) for step in (("right", 1), ("left", 2), ("right", 2))]
    session = Session(FLOOR, steps, ANGLES)
    first, second, third = (force[:, 2] for force, _ in session.loads(session.time_s))
    recording = read_recording(save(session.table() | {"right_grf": first + third, "left_grf": second}))
    assert_force(recording, FLOOR, "right")
    assert recording.mass_kg == pytest.approx(70, rel=0.03)


def test_two_forces_for_one_foot_that_differ_are_refused(belts, save):
    other = {name: 0.6 * values for name, values in feet(TREADMILL, belts.time_s).items()}
    with pytest.raises(InputError, match=r"both carry the right foot.*--mapping"):
        read_recording(save(belts.table() | other))
    later = belts.forces(belts.time_s + 0.3)
    with pytest.raises(InputError, match="one trial only"):
        read_recording(save(belts.table()), save({"time": belts.time_s} | later))


def test_two_feet_that_stand_alike_are_not_a_copy(save):
    time_s = np.arange(300) / 100
    halves = dict.fromkeys(("Fz1", "Fz2"), np.full(300, 35 * 9.81))
    assert read_recording(save({"time": time_s} | halves)).mass_kg == pytest.approx(70, rel=0.01)


def test_both_feet_under_the_same_names(belts, tmp_path):
    path = write_table(tmp_path / "walk.mot", belts.table(), header="inDegrees=yes\nendheader\n")
    path.write_text(path.read_text().replace("force_1_", "force_").replace("force_2_", "force_"))
    for leg in LEGS:
        assert_force(read_recording(path), TREADMILL, leg)


@pytest.mark.parametrize("lab", [Lab(), ANGLES])
@pytest.mark.parametrize("flags", [{}, {"right_plate": "1,3", "left_plate": "2"}])
def test_short_steps_of_both_feet_on_one_plate_are_no_stride(save, lab, flags):
    walk = replace(FLOOR, step_share=0.4, seconds=8)
    edges = [np.mean(walk.footprint("right", stride)) for stride in (1, 2.5, 4, 5.5)]
    plates = [Plate(back, front) for back, front in pairwise(edges)]
    recording = read_recording(save(Session(walk, plates, lab).table()), **flags)
    assert noted(recording, "carries both feet")
    for leg in LEGS:
        assert not find_strides(recording, leg).clean
        assert np.isnan(recording.get(leg, "fz_n")).all()


def test_a_stride_of_the_force_is_one_of_the_motion():
    """A plate that reads through every second swing makes strides that look whole but for their length."""
    time_s = np.arange(1200) / 100
    slow = replace(TREADMILL, period_s=2.2)
    channels = {f"right_{joint}_rad": one for joint, one in TREADMILL.angles("right", time_s).items()}
    strides = find_strides(
        Recording(time_s, 100, channels | {"right_fz_n": slow.force("right", time_s)[:, 2]})
    )
    assert not strides.clean and strides.rejected["irregular"] == 5


@pytest.mark.parametrize(("stretch", "delay_s"), [(1.1, 0), (2, 0), (1, 0.28), (1, 0.13), (1, -0.18)])
def test_force_on_another_clock_is_refused_until_the_user_insists(belts, save, stretch, delay_s):
    path = save(belts.table() | belts.forces(stretch * belts.time_s + delay_s))
    with pytest.raises(InputError, match=r"'ground_force_1_vx'.*share a clock"):
        read_recording(path)
    assert np.isfinite(read_recording(path, right_plate=1).get("right", "fz_n")).all()


def test_belts_in_tandem_give_each_foot_its_whole_stance(save):
    recording = read_recording(save(Session(TREADMILL, [Plate(0.35, 1.5), Plate(-1, 0.35)]).table()))
    for leg in LEGS:
        assert_force(recording, TREADMILL, leg, atol=20)


def test_a_named_foot_that_swings_is_asked_about(save, confirmed):
    session = Session(FLOOR, [Plate.under(FLOOR, "left", 2)])
    ((force, _),) = session.loads(session.time_s)
    path = save({"time": session.time_s, "right_fz": force[:, 2]} | session.motion())
    assert_force(confirmed("'right_fz' is loaded while the right leg swings", path), FLOOR, "left", "z")


@pytest.mark.parametrize(
    ("margins", "text"),
    [({"behind_m": -0.06}, "right heel beyond its edge"), ({"ahead_m": -0.04}, "right toe beyond its edge")],
)
def test_a_foot_across_the_plates_edge(tmp_path, margins, text):
    plates = [Plate.under(FLOOR, "right", 1, **margins), Plate.under(FLOOR, "left", 2)]
    recording = read_recording(Session(FLOOR, plates).write_c3d(tmp_path)[0])
    assert noted(recording, "Plate '1'", text)
    assert np.isnan(recording.get("right", "fz_n")).all()
    assert_force(recording, FLOOR, "left")
    assert recording.mass_kg == pytest.approx(70, rel=0.03)


def test_the_other_heel_on_the_plate(tmp_path):
    plate = Plate(FLOOR.footprint("right", 1)[0] - 0.08, FLOOR.footprint("left", 2)[0] + 0.035)
    recording = read_recording(Session(FLOOR, [plate]).write_c3d(tmp_path)[0])
    assert noted(recording, "part of the other foot")
    assert not find_strides(recording, "right").clean


def test_plates_that_are_misplaced_in_the_file_cost_no_stance(tmp_path, monkeypatch):
    corners = Plate.corners.fget
    monkeypatch.setattr(Plate, "corners", property(lambda plate: corners(plate) + np.array([0, 2, 0])))
    recording = read_recording(Session(FLOOR, [Plate.under(FLOOR, "right", 1)]).write_c3d(tmp_path)[0])
    assert noted(recording, "edges are not checked")
    assert_force(recording, FLOOR, "right")


@pytest.mark.parametrize("kind", ["c3d", "csv"])
def test_a_braking_step_keeps_the_trials_forward(tmp_path, kind):
    class Braking(Walk):
        def force(self, leg, time_s):
            force = super().force(leg, time_s)
            if leg == "left":
                sway = np.clip(0.2 - self.phase(leg, time_s) % 1, -0.1, 0.1)
                force[:, :2] = np.column_stack([sway / 4 - 0.03, sway / 2]) * [-1, 1] * force[:, 2:]
            return force

    walk = Braking(on_treadmill=False)
    session = Session(walk, [Plate.under(walk, "left", 1), Plate.under(walk, "right", 1)])
    assert_force(read_recording(getattr(session, f"write_{kind}")(tmp_path)[0]), walk, "left", "xz")


def test_the_sway_from_foot_to_foot_on_one_plate_is_not_forward(save):
    walk = replace(FLOOR, step_share=0.25)
    both = Plate(walk.footprint("right", 1)[0] - 0.03, walk.footprint("left", 2)[1])
    recording = read_recording(save(Session(walk, [both, Plate.under(walk, "right", 3, 0.03, 0.03)]).table()))
    assert noted(recording, "Plate '2'", "forward is +x")


def test_a_plate_that_is_mounted_the_other_way_round(save):
    session = Session(FLOOR, [Plate.under(FLOOR, "left", 1), Plate.under(FLOOR, "right", 1)])
    turned = {name: -session.table()[name] for name in ("ground_force_2_vx", "ground_force_2_vy")}
    recording = read_recording(save(session.table() | turned))
    assert noted(recording, "Plate '2'", "unlike the other plates")
    for leg in LEGS:
        assert_force(recording, FLOOR, leg)


def test_the_way_back_keeps_its_feet_and_has_no_forward_force(save):
    out = Session(FLOOR, [Plate.under(FLOOR, "right", 1)]).table()
    back = Session(
        replace(FLOOR, seconds=3.5), [Plate.under(FLOOR, "left", 1)], Lab(np.diag([-1, -1, 1]))
    ).table()
    joined = {name: np.concatenate([out[name], back[name]]) for name in out}
    recording = read_recording(save(joined | {"time": np.arange(850) / 100}))
    assert np.nanmax(recording.get("left", "fz_n")[500:]) > 680
    assert not np.nanmax(recording.get("left", "fz_n")[:500], initial=0)
    assert not np.nanmax(recording.get("right", "fz_n")[500:], initial=0)
    assert recording.get("left", "fx_n") is None


def test_a_contact_cut_by_the_start_stays_with_its_plate(make_walker, save):
    walker = make_walker(seconds=2.5)
    forces = walker.vectors({"FP1_F": "right_force", "FP2_F": "left_force"}, pattern="{}{}")
    recording = read_recording(save({"time": walker.time, "knee_r": walker.degrees("knee")} | forces))
    for leg in LEGS:
        np.testing.assert_allclose(recording.get(leg, "fz_n"), walker.truth[f"{leg}_fz_n"], atol=1e-3)


def odd_crouch(names, signs=(1, 1, 1)):
    """Hip and ankle move against the usual pattern as the knee folds."""
    time_s = np.arange(600) / 100
    thigh, knee, ankle = np.degrees(list(replace(TREADMILL, crouch_rad=0.8).angles("right", time_s).values()))
    truth = np.array([85 - thigh, knee, 50 - ankle])
    return {"time": time_s} | dict(zip(names, np.array(signs)[:, None] * truth, strict=True)), np.radians(
        truth
    )


def test_plug_in_gaits_names_beat_the_motion(save):
    columns, truth = odd_crouch([f"R{joint}Angles X" for joint in ("Hip", "Knee", "Ankle")])
    columns["RKneeAngles Z"] = 2 * columns["RKneeAngles X"]  # cross-talk, wider than the flexion
    recording = read_recording(save(columns))
    found = [recording.get("right", f"{joint}_rad") for joint in ("thigh", "knee", "ankle")]
    np.testing.assert_allclose(found, truth, atol=1e-6)


def test_in_a_crouch_the_motion_shows_no_sign(save, confirmed):
    columns, truth = odd_crouch(["hip", "knee", "ankle"])
    recording = confirmed(r"(?s)positive in 'ankle'.*positive in 'hip'", save(columns))
    np.testing.assert_allclose(recording.get("right", "thigh_rad"), truth[0], atol=1e-6)


def test_a_crouched_knee_that_counts_from_180_degrees(save):
    columns, truth = odd_crouch(["hip", "knee", "dorsiflexion"])
    recording = read_recording(save({"time": columns["time"], "knee": 180 - columns["knee"]}))
    np.testing.assert_allclose(recording.get("right", "knee_rad"), truth[1], atol=1e-6)


def test_a_stiff_leg_takes_its_signs_from_the_other(save):
    session = Session(TREADMILL, [], Lab(angle_names="plain", signs=(-1, 1, -1)))
    columns = session.table()
    columns["left_knee_angle"] = columns["left_knee_angle"] / 3
    ankle = read_recording(save(columns)).get("left", "ankle_rad")
    np.testing.assert_allclose(ankle, TREADMILL.angles("left", session.time_s)["ankle"], atol=1e-6)


def test_a_robots_log_names_what_it_leaves_out(walker, save):
    knee = walker.truth["right_knee_rad"]
    unused = {"knee_motor_position": 41.5 * knee, "knee_current": knee, "ankleEnc": knee, "hip_x": knee}
    loads = {"LWaistForce X": 9 * knee, "fz_volts (V)": knee}
    recording = read_recording(save({"time": walker.time, "knee_output_position": knee} | unused | loads))
    np.testing.assert_allclose(recording.get("right", "knee_rad"), knee, atol=1e-6)
    assert noted(
        recording, "not read as its angle", "knee_motor_position", "knee_current", "ankleEnc", "'hip"
    )
    assert noted(recording, "not read as the ground's", "LWaistForce", "fz_volts")
    assert not noted(recording, "Plate")


def test_an_encoders_counts_are_no_angle(walker, save):
    recording = read_recording(save({"time": walker.time, "knee_pos": 2607 * walker.truth["right_knee_rad"]}))
    assert recording.get("right", "knee_rad") is None
    assert noted(recording, "'knee_pos'", "no joint's angle")


@pytest.mark.parametrize("size_n", [1, 8, 40])
def test_a_load_cell_that_is_never_loaded(walker, save, size_n):
    knee = walker.degrees("knee")
    cell = {"forceX": size_n * (knee - knee.mean()) / 30, "forceZ": size_n * np.sin(walker.time) ** 2}
    recording = read_recording(save({"time": walker.time, "knee_theta": knee} | cell))
    assert recording.get("right", "fz_n") is None
    assert noted(recording, "never loaded")
    np.testing.assert_allclose(recording.get("right", "knee_rad"), np.radians(knee), atol=1e-6)


def test_a_mapping_names_the_sacrum(save):
    session = Session(replace(TREADMILL, seconds=2), [])
    columns = {
        name.replace("SACR", "BACK"): one for name, one in session.table().items() if "GTR" not in name
    }
    assert read_recording(save(columns)).get("right", "knee_rad") is None
    knee = read_recording(save(columns), markers={"sacrum": "BACK"}).get("right", "knee_rad")
    np.testing.assert_allclose(knee, TREADMILL.angles("right", session.time_s)["knee"], atol=0.01)


def test_markers_that_make_no_leg_are_refused(save):
    columns = Session(replace(TREADMILL, seconds=2), []).table()
    on_the_shank = {
        f"RKNE_{axis}": 0.6 * columns[f"RKNE_{axis}"] + 0.4 * columns[f"RANK_{axis}"] for axis in "xyz"
    }
    with pytest.raises(InputError, match="markers: right_knee"):
        read_recording(save(columns | on_the_shank))
    path = save(columns | {"SACR_x": columns["SACR_x"] + 320})
    with pytest.raises(InputError, match=r"bends backward.*--forward"):
        read_recording(path)


def test_a_mapping_gives_the_lateral_forces_sign(belts, save):
    forces = feet(TREADMILL, belts.time_s, ("a", "b"))
    columns = {f"right_f{axis}": {"column": f"a{axis}", "sign": -1 if axis == "y" else 1} for axis in "xyz"}
    recording = read_recording(save({"time": belts.time_s} | belts.angles() | forces), columns=columns)
    np.testing.assert_allclose(recording.get("right", "fy_n"), -forces["ay"], atol=1e-3)
