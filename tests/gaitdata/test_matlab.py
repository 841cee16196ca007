import numpy as np
import pytest
from scipy.io import savemat

from legrig.core.errors import InputError
from legrig.gaitdata.read import read_recording


def layouts(walker, fast):
    columns = walker.simple()
    signals = {name: values for name, values in columns.items() if name != "time"}
    return {
        "vectors": columns,
        "struct with a rate": {"trial": signals | {"fs": 100, "strikes": np.arange(12.0)}},
        "matrix with labels": {
            "data": np.column_stack(list(columns.values())),
            "labels": np.array(list(columns), object),
        },
        "two rates": {
            "angles": {"right": {"knee": columns["knee_angle"]}, "rate": 100},
            "analog": {"GRF": fast.points["right_force"].T, "rate": 500},
        },
    }


@pytest.mark.parametrize("layout", ["vectors", "struct with a rate", "matrix with labels", "two rates"])
def test_layouts(walker, make_walker, tmp_path, layout):
    savemat(tmp_path / "a.mat", layouts(walker, make_walker(rate_hz=500))[layout])
    recording = read_recording(tmp_path / "a.mat")
    assert recording.rate_hz == 100
    np.testing.assert_allclose(recording.get("right", "knee_rad"), walker.truth["right_knee_rad"])
    np.testing.assert_allclose(recording.get("right", "fz_n"), walker.truth["right_fz_n"], atol=5)


def test_a_struct_array_holds_trials(walker, tmp_path):
    trials = [{"Fz": share * walker.truth["right_fz_n"], "SamplingRate": 100.0} for share in (1, 0.5)]
    savemat(path := tmp_path / "a.mat", {"data": np.array(trials, dtype=object)})
    assert any("2 trials" in note for note in read_recording(path).notes)
    assert read_recording(path, trial=2).mass_kg == pytest.approx(35, rel=0.02)
    with pytest.raises(InputError, match="holds 2"):
        read_recording(path, trial=3)


def test_one_rate_for_two_lengths_is_not_guessed(walker, tmp_path):
    savemat(tmp_path / "a.mat", {"knee": walker.degrees("knee"), "Fz": np.zeros(8000), "fs": 100})
    with pytest.raises(InputError, match="time vector"):
        read_recording(tmp_path / "a.mat")


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("kept", [60, 140, 3000, -9])
def test_a_cut_file_is_refused(walker, tmp_path, save, compress, kept):
    savemat(tmp_path / "a.mat", walker.simple(), do_compression=compress)
    with pytest.raises(InputError, match="cut short"):
        read_recording(save((tmp_path / "a.mat").read_bytes()[:kept], "cut.mat"))


def test_bytes_that_crash_scipy_are_refused(walker, tmp_path, save):
    savemat(tmp_path / "a.mat", {"t": walker.time})
    content = bytearray((tmp_path / "a.mat").read_bytes())
    content[176:178] = b"\xff\x7f"  # the type of the array's numbers, which SciPy looks up unchecked
    with pytest.raises(InputError, match="cannot be read"):
        read_recording(save(bytes(content), "damaged.mat"))
