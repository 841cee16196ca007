import os
import subprocess
import sys
from functools import partial

import casadi as ca
import numpy as np
import pytest

from legrig.core.cache import cached_file
from legrig.scenarios.assembly import assemble, make_run, run_together
from legrig.scenarios.loading import load_scenario
from legrig.simulator.codegen import compiler as native
from legrig.simulator.codegen.row_function import RowFunction
from legrig.simulator.kernel import engines
from legrig.simulator.kernel.engines import CompiledEngine
from legrig.simulator.loop import Loop
from legrig.simulator.protocols import Baseline
from legrig.sweeping.engine_check import compare_engines

needs_compiler = pytest.mark.skipif(native.find_compiler() is None, reason="needs a C compiler")


def loop_for(keys):
    scenario = load_scenario(keys)
    return Loop([make_run(scenario)], assemble(scenario, Baseline.MEASURED))


def test_engines_agree_over_ten_noisy_strides():
    difference = compare_engines(make_run(load_scenario("paper"), 3.5), 10, {"engine": "scipy"})
    assert 0 < difference.angle_deg < 0.01
    assert 0 < difference.force_n < 1


@needs_compiler
def test_compiled_code_equals_the_interpreter(walk):
    faults = {"extends": "sensor-faults", "strides": 1, "warmup_strides": 0, "sensors.delay_s": 0.0005}
    compiled, interpreted = (
        walk(keys=faults | {"engine": name}, snr_db=20) for name in ("compiled", "interpreted")
    )
    assert isinstance(loop_for({}).engine, CompiledEngine)
    assert compiled.metrics == pytest.approx(interpreted.metrics, rel=1e-7)


@pytest.fixture
def use_compiler(monkeypatch, tmp_path):
    """Sets CC, with nothing cached."""

    def use(command):
        monkeypatch.setenv("CC", command)
        monkeypatch.setattr(native, "cached_file", partial(cached_in, tmp_path / "cache"))
        engines._compile.cache_clear()

    def cached_in(folder, *arguments):
        with monkeypatch.context() as inner:
            inner.setenv("LEGRIG_CACHE", str(folder))
            return cached_file(*arguments)

    yield use
    engines._compile.cache_clear()


@pytest.mark.parametrize("compiler", ["no-such-compiler", "false", "cc 'unclosed"])
def test_without_a_compiler_the_interpreter_runs(use_compiler, compiler, walk):
    expected = walk(keys={"strides": 1}).metrics
    use_compiler(compiler)
    result = walk(keys={"strides": 1, "engine": "compiled"})
    assert result.engine == "interpreted"
    assert result.metrics == pytest.approx(expected, rel=1e-6)


@needs_compiler
def test_fast_maths_in_cc_changes_no_result(use_compiler, walk):
    expected = walk(keys={"strides": 1}).metrics
    use_compiler("cc -Ofast -ffast-math -fassociative-math -fno-signed-zeros -fno-trapping-math")
    result = walk(keys={"strides": 1})
    assert result.engine == "compiled"
    assert result.metrics == pytest.approx(expected, rel=1e-6)
    assert np.float64(1e-310) * 2 > 0  # loading it has not made this process flush tiny numbers to zero


@needs_compiler
def test_a_kernel_that_gives_wrong_numbers_is_neither_used_nor_cached(use_compiler, tmp_path, walk):
    expected = walk(keys={"strides": 1}).metrics
    wrapper = tmp_path / "wrapper"
    wrapper.write_text('#!/bin/sh\nexec cc "$@" -fassociative-math -fno-signed-zeros -fno-trapping-math\n')
    wrapper.chmod(0o755)
    use_compiler(str(wrapper))
    with pytest.warns(UserWarning, match="other numbers than the interpreter"):
        result = walk(keys={"strides": 1})
    assert result.engine == "interpreted"
    assert result.metrics == pytest.approx(expected, rel=1e-6)
    assert not list(tmp_path.glob("cache/*.so"))


def test_rk4_is_of_fourth_order():
    def motion_after_one_tick(steps):
        engine = loop_for({"controller.rate_hz": 100, "max_step_s": 0.01 / steps}).engine
        engine.state["wrench"][:] = 0
        engine.state["q"][:], engine.state["v"][:] = [2, 0.3, 0.8, 0.1], [1, 6, -9, 12]
        engine.advance(0, 1)
        return engine.state["v"][0].copy()

    exact = motion_after_one_tick(200)
    errors = [np.linalg.norm(motion_after_one_tick(steps) - exact) for steps in (10, 20, 40)]
    np.testing.assert_allclose(np.log2(np.divide(errors[:-1], errors[1:])), 4, atol=0.2)


@pytest.mark.parametrize(
    "keys",
    [
        {"plant.scale": {"foot_mass_kg": 0.5, "foot_inertia_kg_m2": 0.5}},
        {"treadmill.friction_scale": 3, "treadmill.stiffness_scale": 4},
        {"robot.wearer_mass_kg": 108},
    ],
)
def test_steps_shorten_for_a_faster_contact(walk, keys):
    chosen, fine = (walk(keys=keys | step, snr_db=20).traces["wrench"] for step in ({}, {"max_step_s": 2e-5}))
    assert np.abs(chosen - fine).max() < 1


@pytest.mark.parametrize("compiler", ["cc", "no-such-compiler"])
def test_vector_functions_equal_numpy(monkeypatch, compiler):
    monkeypatch.setenv("CC", compiler)
    x = ca.SX.sym("x", 2)
    outputs = ca.vertcat(
        ca.sin(x[0]),
        ca.cos(x[0]),
        ca.floor(x[0]),
        ca.sqrt(ca.fabs(x[0])),
        ca.fmin(x[0], x[1]),
        ca.if_else(x[0] < x[1], 2, x[1]),
    )
    a, b = rows = np.c_[np.random.default_rng(0).uniform(-40, 40, (2, 1001)), [[3, -2, 0], [3, 0, 0]]]
    expected = np.c_[
        np.sin(a), np.cos(a), np.floor(a), np.sqrt(abs(a)), np.minimum(a, b), np.where(a < b, 2, b)
    ]
    np.testing.assert_allclose(RowFunction(x, outputs)(rows.T), expected, rtol=0, atol=2e-14)


def test_a_run_does_not_depend_on_its_batch():
    base = load_scenario("sensor-faults", {"strides": 1})
    runs = [
        make_run(base.changed({"gait.speed": speed}), 10, seed) for seed in range(5) for speed in (1.0, 1.25)
    ]
    together = run_together(runs, "measured")
    for row in (0, 5, 9):
        assert run_together([runs[row]], "measured")[0].metrics == together[row].metrics


def test_a_diverging_run_stops_with_a_reason_and_spares_the_others():
    good = load_scenario({"strides": 1})
    weak = good.changed({"robot.effort_limit.hip": 1, "robot.effort_limit.knee": 1})
    failed, spared = run_together([make_run(weak), make_run(good)], "measured", traced=True)
    assert failed.status.startswith("diverged: ")
    assert np.isnan(list(failed.metrics.values())).all()
    assert len(failed.traces["time_s"]) < len(spared.traces["time_s"])
    assert spared.metrics == run_together([make_run(good)], "measured")[0].metrics


@pytest.mark.parametrize("damage", [b"", b"other"])
def test_a_damaged_cache_entry_is_rebuilt(monkeypatch, tmp_path, damage):
    monkeypatch.setenv("LEGRIG_CACHE", str(tmp_path))
    entry = cached_file("inputs", ".bin", lambda: b"built")
    assert cached_file("inputs", ".bin", lambda: b"built twice").read_bytes() == b"built"
    entry.write_bytes(damage)
    assert cached_file("inputs", ".bin", lambda: b"rebuilt").read_bytes() == b"rebuilt"


def test_an_unwritable_cache_is_no_obstacle(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("LEGRIG_CACHE", str(tmp_path / "file" / "cache"))
    assert cached_file("inputs", ".bin", lambda: b"built").read_bytes() == b"built"


def test_processes_that_share_a_cache_build_once(tmp_path):
    script = (
        "import os, time\nfrom legrig.core.cache import cached_file\n"
        "print(cached_file('same', '.txt', lambda: time.sleep(0.5) or b'%d' % os.getpid()).read_text())"
    )
    environment = os.environ | {"LEGRIG_CACHE": str(tmp_path)}
    both = [
        subprocess.Popen([sys.executable, "-c", script], env=environment, stdout=subprocess.PIPE)
        for _ in "12"
    ]
    (builder,) = {int(process.communicate()[0]) for process in both}
    assert builder in [process.pid for process in both]
