import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from safetensors.numpy import save_file

from legrig.core.errors import InputError
from legrig.core.sensors import KNEE_AND_ANKLE
from legrig.estimators.models import model_file
from legrig.estimators.models.model_file import load_model, save_model
from legrig.estimators.registry import load_estimator, model_path, open_model
from legrig.simulator.protocols import Context

NETWORKS = ("narx", "ddrnn", "som-ffnn", "best")


def context(masses_kg, period_s=0.01):
    return Context(len(masses_kg), period_s, np.empty(0), np.empty(0), np.array(masses_kg, dtype=float), {})


def run(estimator, readings, masses_kg):
    estimator.reset(context(masses_kg))
    return np.array([estimator.step(sample) for sample in readings])


def altered(tmp_path, metadata=None, arrays=None):
    model, path = load_model(model_path("narx")), tmp_path / "altered.safetensors"
    text = json.dumps(model.metadata.model_dump() | (metadata or {}))
    kept = {name: array for name, array in (model.arrays | (arrays or {})).items() if array is not None}
    save_file(kept, path, metadata={"legrig": text})
    return path


@pytest.mark.parametrize("name", NETWORKS)
def test_a_model_survives_saving_exactly(name, tmp_path):
    model = load_model(model_path(name))
    save_model(model, tmp_path / "copy é.safetensors")
    copy = load_model(tmp_path / "copy é.safetensors")
    assert copy.metadata == model.metadata
    np.testing.assert_equal(copy.arrays, model.arrays)


@pytest.mark.parametrize("name", NETWORKS)
def test_in_the_loop_runs_are_independent_and_scale_with_the_wearer(name):
    estimator, readings = load_estimator(name), np.random.default_rng(0).normal(0.2, 0.2, (30, 5, 4))
    assert estimator.sensors == KNEE_AND_ANKLE
    together = run(estimator, readings, [78] * 5)
    assert together.shape == (30, 5, 3)
    np.testing.assert_allclose(run(estimator, readings[:, 2:3], [39]), together[:, 2:3] / 2, atol=1e-7)


def test_the_shipped_networks_have_the_papers_sizes_and_training_seeds():
    models = {name: open_model(name)[1] for name in NETWORKS}
    assert models["narx"].arrays["hidden_weight"].shape == (5 * 4 + 5 * 3, 10)
    assert models["som-ffnn"].arrays["hidden_weight"].shape == (11, 10)
    assert models["som-ffnn"].arrays["map_units"].shape == (15 * 15, 4)
    assert all(model.metadata.trained_on["seeds"][0] >= 1_000_000 for model in models.values())


def test_the_loop_needs_no_torch():
    script = f"""
import sys
from legrig.estimators.registry import load_estimator
for name in {NETWORKS}:
    load_estimator(name)
sys.exit("torch" in sys.modules)"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_another_rate_is_refused():
    with pytest.raises(InputError, match="100 Hz"):
        load_estimator("narx").reset(context([78], period_s=0.005))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"metadata": {"format_version": 99}}, "Upgrade"),
        ({"metadata": {"kind": "os.system"}}, "not a kind"),
        ({"metadata": {"rate_hz": -1}}, "rate_hz"),
        ({"metadata": {"inputs": ["knee_angle"]}}, "scaling"),
        ({"metadata": {"settings": {"input_delays": 10**9}}}, "input_delays"),
        ({"metadata": {"outputs": ["a_rad", "b_rad", "c_rad"]}}, "vertical force"),
        ({"metadata": {"inputs": ["load_fx", "load_fz", "load_moment", "knee_angle"]}}, "does not sense"),
        ({"arrays": {"hidden_bias": None}}, "hidden_bias"),
        ({"arrays": {"hidden_bias": np.zeros(4)}}, "not a usable"),
        ({"arrays": {"hidden_bias": np.full(10, np.nan)}}, "NaN"),
    ],
)
def test_a_wrong_model_is_refused_by_name(tmp_path, change, message):
    with pytest.raises(InputError, match=f"altered.safetensors.*{message}"):
        load_estimator(altered(tmp_path, **change))


@pytest.mark.parametrize("content", [b"", b"time,knee\n0,1\n", pickle.dumps({"weights": [1.0]})])
def test_other_files_are_refused(tmp_path, content):
    (tmp_path / "model.pt").write_bytes(content)
    with pytest.raises(InputError, match="not a model file"):
        load_model(tmp_path / "model.pt")


def test_foreign_and_oversized_files_are_refused(tmp_path, monkeypatch):
    save_file({"weight": np.ones(3)}, tmp_path / "foreign.safetensors")
    with pytest.raises(InputError, match="without legrig's metadata"):
        load_model(tmp_path / "foreign.safetensors")
    monkeypatch.setattr(model_file, "MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="at most"):
        load_model(model_path("narx"))


@given(st.floats(0, 0.999))
def test_a_truncated_file_is_refused(tmp_path_factory, share):
    path, content = tmp_path_factory.mktemp("cut") / "cut.safetensors", model_path("narx").read_bytes()
    path.write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError, match="damaged"):
        open_model(path)
