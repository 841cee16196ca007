import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from legrig.core.errors import InputError
from legrig.estimators.models.family import FitRequest
from legrig.estimators.models.series import Series
from legrig.estimators.narmax.family import FAMILY
from legrig.estimators.narmax.membership import contact_from_score, contact_score, membership
from legrig.estimators.narmax.model import ACCELERATIONS
from legrig.estimators.narmax.polynomial import Dictionary, fit_polynomials, forward_regression
from legrig.estimators.narmax.trials import _check_walking
from legrig.estimators.registry import open_model
from legrig.gaitdata.recording import Recording
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.loading import load_scenario

SMALL = ("--set", "terms=12", "--set", "lag_step=6", "--set", "iterations=0")


def random_problem(seed, columns=7):
    generator = np.random.default_rng(seed)
    regressors = np.column_stack([np.ones(200), generator.normal(size=(200, columns))])
    dictionary = Dictionary(regressors)
    return dictionary, regressors[:, dictionary.pairs].prod(axis=2), generator.normal(size=200)


@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_recovers_the_terms_of_a_known_system_from_the_papers_dictionary(noise):
    generator = np.random.default_rng(0)
    u = generator.normal(size=(1500, 6))

    def past(channel, lag):
        return np.roll(u[:, channel], lag)

    y = 0.7 + 1.5 * past(0, 2) - 0.8 * past(1, 0) * past(4, 18) + 0.3 * past(5, 7) ** 2
    y += noise * generator.normal(size=len(y))
    y[:18] = np.nan
    (found,) = fit_polynomials([u], [y[:, None]], range(19), 4 if noise else 64, iterations=1)
    assert dict(zip(found.term_names("abcdef"), found.coefficients, strict=True)) == pytest.approx(
        {"1": 0.7, "a(k-2)": 1.5, "b(k)·e(k-18)": -0.8, "f(k-7)·f(k-7)": 0.3}, abs=noise / 5 + 1e-9
    )


def test_iterating_undoes_a_wrong_first_choice():
    a, b, c = np.random.default_rng(1).normal(size=(3, 400))
    signals, y = np.column_stack([a, b, a + b + 0.4 * c]), (a + b)[:, None]
    plain, iterated = (fit_polynomials([signals], [y], [0], 2, iterations=n)[0] for n in (0, 3))
    assert "z(k)" in plain.term_names("abz")
    assert sorted(iterated.term_names("abz")) == ["a(k)", "b(k)"]


def test_chooses_what_sysidentpy_chooses():
    peer = pytest.importorskip("sysidentpy.model_structure_selection").FROLS(
        order_selection=False, n_terms=10
    )
    peer.max_lag = 0
    dictionary, explicit, target = random_problem(2)
    ratios, order, _ = peer.error_reduction_ratio(explicit, target[:, None], 10)
    chosen = forward_regression(dictionary, target, 10)
    assert chosen.terms == order[:10].tolist()
    assert chosen.error_reduction == pytest.approx(ratios[:10])


@given(st.integers(0, 10_000), st.integers(1, 20), st.sampled_from([0.0, 0.1]))
def test_coefficients_solve_the_penalised_least_squares(seed, count, ridge):
    dictionary, explicit, target = random_problem(seed)
    chosen = forward_regression(dictionary, target, count, ridge=ridge)
    columns = explicit[:, chosen.terms]
    gram = columns.T @ columns
    expected = np.linalg.solve(gram + ridge * np.diag(np.diag(gram)), columns.T @ target)
    assert chosen.coefficients == pytest.approx(expected)


def test_dead_and_repeated_channels_do_no_harm():
    u = np.random.default_rng(3).normal(size=300)
    signals = np.column_stack([u, u, np.zeros(300)])
    exact, nothing = fit_polynomials([signals], [np.column_stack([2 * u, 0 * u])], [0, 1], 8)
    assert exact(signals) == pytest.approx(2 * u)
    assert not nothing(signals).any()


def test_refuses_too_little_data_and_too_large_a_dictionary():
    with pytest.raises(InputError, match="too few"):
        fit_polynomials([np.ones((50, 1))], [np.ones((50, 1))], [0], 64)
    with pytest.raises(InputError, match="limit"):
        fit_polynomials([np.ones((50, 6))], [np.ones((50, 1))], range(100), 1)


@pytest.fixture
def contact():
    phase = np.arange(500) % 100
    return np.column_stack([phase < 62, (phase + 50) % 100 < 62])


def test_membership_is_linear_through_double_support(contact):
    share = membership(contact)[100:200]
    assert share[:12] == pytest.approx(np.arange(1, 13) / 13)
    assert (share[12:50] == 1).all() and (share[62:] == 0).all()
    assert membership(contact) + membership(contact[:, ::-1]) == pytest.approx(1)
    assert membership(contact[:, :1])[100:400] == pytest.approx(membership(contact)[100:400])


def test_the_contact_score_crosses_zero_at_the_events(contact):
    score = contact_score(contact, np.ones_like(contact), 100)
    assert (contact_from_score(score, 100) == contact).all()


def test_the_shipped_model_is_causal_bounded_and_the_same_step_by_step():
    kind, model = open_model("narmax")
    inputs = np.random.default_rng(4).normal(size=(3, 90, len(model.metadata.inputs)))
    inputs[2] *= 1e6
    step = kind.start(model, 3)
    stepped = np.stack([step(sample) for sample in inputs.swapaxes(0, 1)], axis=1)
    assert stepped == pytest.approx(kind.predict(model, inputs))
    assert stepped[..., 1].min() >= 0 and np.abs(stepped).max() < 3


def test_a_sensor_that_says_nothing_of_the_force_is_an_error():
    force = np.maximum(np.sin(np.arange(3000) / 17), 0)[:, None]
    noise = np.random.default_rng(0).normal(size=(3000, 3))
    series = Series(noise, force, ACCELERATIONS, ("fz_bw",), 100.0)
    settings = FAMILY.Settings(timing="causal", terms=8, lag_step=6, iterations=0)
    with pytest.raises(InputError, match="learned nothing"):
        FAMILY.fit(FitRequest("narmax", [series], [], settings))


def test_running_with_one_measured_foot_is_refused():
    time_s = np.arange(2000) / 100
    channels = {"right_fz_n": 1600 * np.sin(np.pi * np.minimum(time_s % 0.8 / 0.3, 1))}
    with pytest.raises(InputError, match="this is running"):
        _check_walking(Recording(time_s, 100.0, channels, mass_kg=70.0), "right")


def test_the_rig_walks_on_it():
    runs = [make_run(load_scenario("uneven-belt", {"strides": 3}), snr_db, 0) for snr_db in (None, 6.0)]
    for with_it, without in zip(run_together(runs, "narmax"), run_together(runs, "none"), strict=True):
        assert with_it.status == "ok"
        assert with_it.metrics["grf_rms_n"] < 0.7 * without.metrics["grf_rms_n"]


def test_a_sensor_timed_model_needs_no_force_file(cli, data, tmp_path):
    angles, force = (data / "wang2023" / "walk45" / name for name in ("ik.sto", "XLD.mot"))
    trained = cli("train", "narmax", "--data", angles, force, *SMALL, "--out", "m.safetensors")
    assert trained.status == 0 and "fz_bw(k) =" in trained.out and "acc_y_own(k" in trained.out
    assert cli("estimate", "m.safetensors", "--data", angles, "--mass", 58, "--out", "f.csv").status == 0
    estimate = np.genfromtxt(tmp_path / "f.csv", delimiter=",", names=True)
    assert np.mean(estimate["fz_n"] + estimate["other_fz_n"]) == pytest.approx(58.0 * 9.81, rel=0.03)
    refused = cli("run", "paper", "--set", "estimators=[m.safetensors]")
    assert refused.status == 2 and "looks ahead" in refused.err


def test_a_sensor_worn_upside_down_is_refused(cli, data):
    file = data / "bach2022" / "walk+run.mat"
    assert cli("train", "narmax", "--data", file, "--trial", 3, *SMALL, "--out", "m.safetensors").status == 0
    refused = cli("estimate", "m.safetensors", "--data", file, "--trial", 14, "--out", "f.csv")
    assert refused.status == 2 and "worn another way" in refused.err
