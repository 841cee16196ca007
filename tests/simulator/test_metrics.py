"""Every metric of runs.csv, worked out again from what the run did."""

import numpy as np
import pytest
from scipy.signal import lsim

import legrig
from legrig.simulator.metrics import METRICS
from legrig.simulator.model.kinematics import leg_points

GEOMETRY = np.array([0.425, 0.43, -0.06, 0.15, -0.07])
LIMITS = np.array([3000, 400, 145, 80])
KEYS = {"treadmill.wander_rms_m": 0.004, "robot.effort_limit.ankle": 80, "strides": 2}


def rms(values):
    return np.sqrt(np.mean(np.square(values), axis=0))


def target_response_rad(time_s, q, excess_wrench):
    """Knee and ankle of the default target impedance, driven by the moments of the unexpected load."""
    _, knee, ankle, _, _ = leg_points(q, GEOMETRY).swapaxes(0, 1)
    (arm_x, arm_z), (fx, fz, moment) = (ankle - knee).T, excess_wrench.T
    flexing_knee = -(moment + arm_x * fz - arm_z * fx)
    systems = (([1], [1.0, 40, 600]), flexing_knee), (([1], [0.3, 15, 400]), moment)
    return np.column_stack([lsim(system, torque, time_s, interp=False)[1] for system, torque in systems])


def expected_metrics(step_s, phase, q, q_ref, wrench, wrench_ref, estimate, human_fz, effort, is_sample):
    """From evenly spaced rows. `effort` is the one chosen at each row."""
    scored = (phase >= 0) & (phase < KEYS["strides"])
    sampled = scored & is_sample
    error = (q - q_ref) * [1, *np.degrees([1, 1, 1])]
    target = np.degrees(target_response_rad(step_s * np.arange(len(q)), q, wrench - wrench_ref))
    fx_error, fz_error, moment_error = rms((estimate - wrench)[sampled])
    joints = list(enumerate(zip(("hip", "thigh", "knee", "ankle"), ("m", "deg", "deg", "deg"), strict=True)))
    efforts = ("hip_effort_rms_n", "thigh_effort_rms_nm", "knee_effort_rms_nm", "ankle_effort_rms_nm")
    return {
        **{f"{joint}_rms_{unit}": rms(error[scored, n]) for n, (joint, unit) in joints},
        **{f"{joint}_ise_{unit}2s": np.sum(error[scored, n] ** 2) * step_s for n, (joint, unit) in joints},
        "grf_rms_n": fz_error,
        "grf_human_rms_n": rms((estimate[:, 1] - human_fz)[sampled]),
        "load_rms_n": rms((wrench[:, 1] - human_fz)[scored]),
        "grf_peak_n": wrench[scored, 1].max(),
        "grf_held_rms_n": rms((estimate - wrench)[scored, 1]),
        "fx_rms_n": fx_error,
        "moment_rms_nm": moment_error,
        **dict(zip(efforts, rms(effort[scored]), strict=True)),
        "effort_share": rms((effort / LIMITS)[scored].ravel()),
        "chatter_share": rms(np.diff(effort / LIMITS, axis=0, prepend=0)[scored].ravel()),
        "saturation_share": np.mean((np.abs(effort[scored]) >= LIMITS).any(axis=1)),
        "knee_impedance_rms_deg": rms((error[:, 2] - target[:, 0])[scored]),
        "ankle_impedance_rms_deg": rms((error[:, 3] - target[:, 1])[scored]),
    }


def test_every_metric_equals_its_definition_over_the_ticks(walk_by_ticks):
    result, ticks = walk_by_ticks("momentum", KEYS, snr_db=20)
    now = {name: values[:-1] for name, values in ticks.items()}
    expected = expected_metrics(
        0.001,
        now["phase"][:, 0],
        *(now[name] for name in ("q", "q_ref", "wrench", "wrench_ref", "estimate")),
        human_fz=now["fz_human"][:, 0],
        effort=ticks["effort"][1:],
        is_sample=np.arange(len(now["q"])) % 10 == 0,
    )
    assert tuple(expected) == METRICS[:-4]
    assert min(expected.values()) > 0
    assert expected["grf_held_rms_n"] != pytest.approx(expected["grf_rms_n"], rel=0.01)
    noise = (ticks["encoders"] - np.hstack([ticks["q"], ticks["v"]]))[1:-9].reshape(-1, 10, 8).mean(axis=1)
    signal = np.hstack([ticks["q_ref"], ticks["v_ref"]]).std(axis=0)
    snr_seen_db = -10 * np.log10(np.mean((rms(noise[now["phase"][:-9:10, 0] >= 0]) / signal) ** 2))
    assert result.metrics == pytest.approx(
        expected | {"snr_seen_db": snr_seen_db, "ringing_share": 0, "buckles": 0, "body_weight_n": 78 * 9.81},
        rel=2e-3,
    )


def test_a_row_of_runs_csv_agrees_with_the_traces_that_users_get():
    scenario = legrig.load_scenario(KEYS, {"estimators": "momentum", "seeds": 1, "first_seed": 3})
    (row,) = legrig.sweep(scenario, jobs=1, progress=False).to_dict("records")
    traces = legrig.simulate(scenario).traces

    def joints(kind):
        return traces[[f"hip{kind}_m", f"thigh{kind}_rad", f"knee{kind}_rad", f"ankle{kind}_rad"]].to_numpy()

    def wrench(kind):
        return traces[[f"fx{kind}_n", f"fz{kind}_n", f"moment{kind}_nm"]].to_numpy()

    expected = expected_metrics(
        0.01,
        traces["phase"].to_numpy(),
        *(joints(""), joints("_ref"), wrench(""), wrench("_ref"), wrench("_estimate")),
        human_fz=traces["fz_human_n"].to_numpy(),
        effort=traces.filter(like="_effort_").to_numpy(),
        is_sample=True,
    )
    # These depend on what happens between two samples, which the test above sees.
    between_samples = ("grf_held", "chatter", "saturation", "knee_impedance", "ankle_impedance")
    visible = {name: value for name, value in expected.items() if not name.startswith(between_samples)}
    assert {name: row[name] for name in visible} == pytest.approx(visible, rel=0.02)
    assert [row[name] for name in ("estimator", "snr_db", "seed", "status")] == ["momentum", np.inf, 3, "ok"]
