import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from legrig.core.errors import InputError
from legrig.estimators.orientation.complementary import coupled_filter, integrate_gyroscope, planar_filter
from legrig.estimators.orientation.family import network_of
from legrig.estimators.orientation.links import ComplementaryLinks, NarxLinks
from legrig.estimators.orientation.network import AngleNetwork, layers, train_network
from legrig.estimators.orientation.segment_frame import plane_angles
from legrig.estimators.registry import open_model
from legrig.gaitdata.imu import Imu
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.loading import load_scenario
from legrig.simulator.protocols import Context

TIME_S = np.arange(3000) / 100
GRAVITY, FIELD = np.array([0, 9.81, 0]), np.array([0.5, -0.85, 0])


def turning_imu(angles_at):
    """A sensor that turns on the spot, with SciPy's kinematics. The world's axes are the standing segment's."""

    def pose(time_s):
        return Rotation.from_euler("YXZ", angles_at(time_s)[:, ::-1])

    rates = (pose(TIME_S - 1e-5).inv() * pose(TIME_S + 1e-5)).as_rotvec() / 2e-5
    z_up = Rotation.from_euler("x", np.pi / 2) * pose(TIME_S)
    into_sensor = pose(TIME_S).inv()
    return Imu(
        "test",
        100,
        into_sensor.apply(GRAVITY),
        rates,
        into_sensor.apply(FIELD),
        z_up.as_quat(scalar_first=True),
    )


@pytest.mark.parametrize("plane", range(3))
def test_the_planar_filter_follows_a_turn_in_any_one_plane(plane):
    def angles_at(time_s):
        return np.outer((1 - np.cos(2 * time_s)) * (2 if plane == 2 else 0.5), np.eye(3)[plane])

    assert np.abs(planar_filter(turning_imu(angles_at)) - angles_at(TIME_S))[:, plane].max() < 2e-3


def test_a_gyroscope_bias_leaves_the_offset_of_equation_4():
    imu = Imu("test", 100, np.tile(GRAVITY, (3000, 1)), np.tile([0, 0, 0.01], (3000, 1)))
    assert planar_filter(imu, 0.5)[:, 0] == pytest.approx(0.01 / 0.5 * -np.expm1(-0.5 * TIME_S), abs=2e-4)
    assert integrate_gyroscope(imu)[-1, 0] == pytest.approx(0.3)


def test_the_coupled_filter_follows_all_three_planes_at_once():
    def angles_at(time_s):
        return np.column_stack(
            [np.sin(3 * time_s) ** 3, 0.3 * np.sin(2 * time_s) ** 2, 4 * np.sin(time_s / 4) ** 2]
        )

    imu = turning_imu(angles_at)
    assert plane_angles(imu.orientation) == pytest.approx(angles_at(TIME_S), abs=1e-9)
    assert coupled_filter(imu) == pytest.approx(angles_at(TIME_S), abs=0.01)
    assert np.abs(planar_filter(imu) - angles_at(TIME_S)).max() > 0.2


@pytest.mark.parametrize("integrating", [True, False])
def test_the_free_running_jacobian_and_the_stepper(integrating):
    generator, static = np.random.default_rng(0), layers(3)
    network, rates = (
        AngleNetwork(static.random_weights(generator), integrating),
        generator.normal(size=(40, 2)),
    )
    angles, direction = network.run(rates, 0.1), generator.normal(size=25)
    ahead, behind = (
        AngleNetwork(static.unflatten(static.flatten(network.weights) + step * direction), integrating).run(
            rates, 0.1
        )
        for step in (1e-6, -1e-6)
    )
    jacobian = network.jacobian(rates, np.vstack([[0.1, 0.1], angles[:-1]]), free_running=True)
    assert jacobian @ direction == pytest.approx((ahead - behind) / 2e-6, abs=1e-4)
    step = network.stepper(np.full(2, 0.1))
    assert np.array([step(sample) for sample in rates]) == pytest.approx(angles)


def test_training_learns_to_cancel_a_bias():
    angle, rate = 0.5 * np.sin(6 * TIME_S), 3 * np.cos(6 * TIME_S)
    network = train_network(
        [(rate[:500], angle[:500])], integrating=True, neurons=3, iterations=8, restarts=1, seed=0
    )
    error = network.run(rate[:, None] + np.radians(1))[:, 0] - angle
    assert np.degrees(np.abs(error)).max() < 4  # integration ends 30° off


@pytest.mark.parametrize("bias_deg_s", [-3, 0, 3])
def test_the_shipped_network_does_not_drift_at_rest(bias_deg_s):
    angles = network_of(open_model("tham")[1]).run(np.full((6000, 1), np.radians(bias_deg_s)))
    assert np.degrees(np.abs(angles)).max() < 2


@pytest.mark.parametrize("share", [0.0, 1.0])
def test_the_link_filter_finds_the_pitch_from_either_sensor(share):
    pitch, links = np.array([[0.4, -0.9, 0.1]]), ComplementaryLinks(share)
    dip = np.radians(60) + pitch
    imus = np.stack(
        [9.81 * np.sin(pitch), 9.81 * np.cos(pitch), 0 * pitch, np.cos(dip), -np.sin(dip)], axis=-1
    )
    links.reset(Context(1, 0.01, None, None, None, {}), np.zeros((1, 3)))
    assert [links.step(imus) for _ in range(200)][-1] == pytest.approx(pitch, abs=1e-4)


@pytest.mark.parametrize(("joints", "limit_deg"), [("imu-complementary", 0.6), ("imu-narx", 5)])
def test_the_rig_walks_without_joint_encoders(joints, limit_deg):
    scenario = load_scenario("paper", {"strides": 4, "sensors.joints": joints})
    (result,) = run_together([make_run(scenario, 30.0, 0)], "measured")
    assert result.status == "ok"
    assert max(result.metrics[f"{joint}_rms_deg"] for joint in ("thigh", "knee", "ankle")) < limit_deg


def test_the_links_refuse_another_kind_of_model():
    with pytest.raises(InputError, match="'tham' model is needed"):
        NarxLinks("narmax")


def test_train_on_one_lab_and_estimate_on_another(cli, data, tmp_path):
    quick = ("--set", "form=paper", "--set", "iterations=30", "--set", "restarts=1", "--set", "sensor=left")
    gaitmap = data / "gaitmap" / "imu_sample.csv"
    assert (
        cli("train", "tham", "--data", gaitmap, "--rate", 204.8, *quick, "--out", "m.safetensors").status == 0
    )
    (foot,) = (data / "ensink2024" / "pp03").glob("*47787.txt")
    for model in ("m.safetensors", "tham"):
        assert cli("estimate", model, "--data", foot, "--out", "a.csv", "--force").status == 0
    sagittal = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)["sagittal_deg"][-2000:]
    # Two minutes in, the foot is still flat in stance, and its toe still drops at push-off.
    assert abs(np.median(sagittal)) < 2 and -45 < sagittal.min() < -25


def test_an_imu_that_lies_still_is_nothing_to_learn_from():
    still = [(np.zeros(500), np.zeros(500))]
    with pytest.raises(InputError, match="nothing to learn"):
        train_network(still, integrating=True, neurons=3, iterations=5, restarts=1, seed=0)
