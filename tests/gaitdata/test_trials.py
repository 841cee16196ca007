"""The signals of one trial belong together: files and trials are paired by name, and each has its own rate."""

import numpy as np
import pytest
from scipy.io import savemat

from legrig.core.errors import InputError
from legrig.gaitdata.formats.detect import read_tables
from legrig.gaitdata.read import read_recording, read_trials


def visual3d(signal, axis, by_file):
    heads = [(file, signal, "LINK_MODEL_BASED", "ORIGINAL", axis) for file, _ in by_file]
    rows = np.column_stack([np.arange(len(by_file[0][1])) + 1, *(values for _, values in by_file)])
    lines = [*zip(("", "", "", "", "ITEM"), *heads, strict=True), *rows.round(6).tolist()]
    return "".join("\t".join(map(str, line)) + "\n" for line in lines)


def test_visual3d_trials_are_paired_by_their_files(walker, save):
    knee, force = walker.degrees("knee"), walker.truth["right_fz_n"]
    knees = [("a.c3d", knee), ("b.c3d", 0.9 * knee), ("c.c3d", 0.8 * knee)]
    forces = save(visual3d("Right GRF", "Z", [("a.c3d", force), ("c.c3d", 0.8 * force)]), "grf.txt")
    files = [save(visual3d("Right Knee Angles", "X", knees), "knee.txt"), forces]
    assert read_recording(files, rate_hz=100, trial=3).mass_kg == pytest.approx(0.8 * 70, rel=0.02)
    with pytest.raises(InputError, match=r"no trial to pair.*b\.c3d.*holds a\.c3d, c\.c3d"):
        read_recording(files, rate_hz=100, trial=2)
    with pytest.raises(InputError, match="no trial to pair"):
        read_recording(save(visual3d("Right Knee Angles", "X", knees[1:2])), forces, rate_hz=100)


def test_matlab_trials_are_paired_by_their_numbers_and_all_are_read(walker, tmp_path):
    knees = {f"knee_trial{number}": walker.degrees("knee") for number in (2, 3)}
    forces = {f"Fz_trial{number}": number / 2 * walker.truth["right_fz_n"] for number in (1, 2, 3)}
    savemat(tmp_path / "knee.mat", knees | {"fs": 100})
    savemat(tmp_path / "force.mat", forces | {"fs": 100})
    trials = read_trials([tmp_path / "knee.mat", tmp_path / "force.mat"])
    assert [one.mass_kg for one in trials] == pytest.approx([70, 105], rel=0.02)
    assert trials[1].name.endswith("(trial 2)")


def test_a_file_of_one_trial_beside_a_file_of_several_is_asked_about(walker, tmp_path, save, confirmed):
    savemat(
        tmp_path / "a.mat", {f"knee_trial{number}": walker.degrees("knee") for number in (1, 2)} | {"fs": 100}
    )
    force = save({"time": walker.time, "Fz": walker.truth["right_fz_n"]})
    assert confirmed("Which of them", tmp_path / "a.mat", force).trial == 1


def test_files_are_paired_by_name_in_any_order(walker, tmp_path, text_of):
    for number in (1, 2, 3):
        force = number / 2 * walker.truth["right_fz_n"]
        (tmp_path / f"walk{number}_ik.csv").write_text(
            text_of({"t": walker.time, "knee": walker.degrees("knee")})
        )
        (tmp_path / f"grf_0{number}.csv").write_text(text_of({"t": walker.time, "Fz": force}))
    names = ["walk1_ik.csv", "walk2_ik.csv", "grf_02.csv"]
    trials = read_trials([tmp_path / name for name in (*names, "grf_01.csv")])
    assert [one.mass_kg for one in trials] == pytest.approx([35, 70], rel=0.02)
    with pytest.raises(InputError, match=r"grf_03\.csv: by its name"):
        read_trials([tmp_path / name for name in (*names, "grf_03.csv")])


@pytest.mark.parametrize(("cycles", "settings"), [(1, {}), (2, {}), (2, {"rate_hz": 100})])
def test_visual3d_cycles_are_no_recording(walker, save, cycles, settings):
    text = visual3d("Right Knee Angles", "X", [("a.c3d", walker.degrees("knee")[:101])] * cycles)
    with pytest.raises(InputError, match="normalised"):
        read_recording(save(text), **settings)


def packed(names, filler=np.nan):
    fast, slow = np.sin(np.arange(3000) / 7), np.cos(np.arange(150) / 9)
    return dict(zip(names, (fast, np.pad(slow, (0, 2850), constant_values=filler)), strict=True))


@pytest.mark.parametrize("filler", [np.nan, 0])
@pytest.mark.parametrize("names", [("EMG 1 (2000.0)", "ACC X (100.0)"), ("EMG 1 [2000 Hz]", "ACC X [100Hz]")])
def test_rates_in_names(save, names, filler):
    tables = read_tables(save(packed(names, filler)), rate_hz=2000)
    assert [(*one.columns, one.rate_hz, len(one)) for one in tables] == [
        ("EMG 1", 2000, 3000),
        ("ACC X", 100, 150),
    ]


def test_a_filters_cutoff_in_a_name_is_no_rate(walker, save):
    (table,) = read_tables(
        save({"knee (6 Hz)": walker.degrees("knee"), "Fz (20 Hz)": walker.truth["right_fz_n"]})
    )
    assert table.rate_hz is None


@pytest.mark.parametrize("clock", [{}, {"time": np.arange(3000) / 2000}])
def test_a_slower_sensor_in_the_first_rows_is_never_squeezed(save, clock):
    with pytest.raises(InputError, match="'knee' fills only 150 of the 3000 rows"):
        read_recording(save(clock | packed(("EMG", "knee"))), rate_hz=2000)


@pytest.mark.parametrize("lost", [3, 8, 12, 30])
def test_a_file_that_a_power_loss_cut_is_read_up_to_the_cut(save, text_of, lost):
    columns = {
        "time": np.arange(50) / 100,
        "a": np.arange(50.0),
        "b": np.arange(50.0),
        "c": np.full(50, 123.5),
    }
    (table,) = read_tables(save(text_of(columns)[:-lost]))
    assert len(table) >= 49
    np.testing.assert_allclose(list(table.columns.values()), [one[: len(table)] for one in columns.values()])


def test_what_loggers_write_beside_their_numbers(save):
    rows = "".join(f"{row / 100},knee,{row}{',start' * (row == 3)}\n" for row in range(20))
    (table,) = read_tables(save(f"# mass: 55 kg\n%time,field.name0,field.position0,event\n{rows}"))
    assert (table.mass_kg, table.texts["field.name0"], len(table)) == (55, "knee", 20)
    assert list(table.columns) == ["time", "field.position0"]


def test_a_csv_from_dspace(save):
    rows = "".join(f",{row / 100},{row},{-row}\n" for row in range(20))
    header = "trace_names,,Out1,knee_torque\npath,,Model Root/knee_angle,Model Root\n\ntrace_values"
    (table,) = read_tables(save(header + rows))
    assert {name: one[-1] for name, one in table.columns.items()} == {
        "time": 0.19,
        "knee_angle": 19,
        "knee_torque": -19,
    }
