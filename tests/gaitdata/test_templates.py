import json

import numpy as np
import pytest
import xlrd
from make_templates import measured_template, speed_trend

from legrig.core.errors import InputError
from legrig.gaitdata.averaging import template_from_recording
from legrig.gaitdata.fourier import evaluate_series
from legrig.gaitdata.read import read_recording
from legrig.gaitdata.speeds import FOLDER, TREND_FILE, template_at
from legrig.gaitdata.template import GaitTemplate

PHASE = np.linspace(0, 1, 200, endpoint=False)


def curves(template, phase=PHASE):
    return evaluate_series(np.hstack([template.joints, template.wrench_per_weight]), phase)


@pytest.mark.parametrize("leg", ["right", "left"])
def test_a_template_is_recovered_from_the_walk_that_it_made(walker, save, leg):
    recording = read_recording(save({"time": walker.time} | walker.truth), mass_kg=70)
    found, truth = template_from_recording(recording, leg), template_at(1.25)
    assert found.period_s == pytest.approx(truth.period_s, abs=5e-4)
    assert found.speed_m_s == pytest.approx(1.25, rel=0.04)
    assert np.abs(curves(found) - curves(truth)).max() < 0.025
    assert found.has_hip_height and found.has_fx and found.has_moment


@pytest.mark.filterwarnings("ignore:The speed given")
def test_what_a_recording_lacks_is_flagged_and_a_wrong_zero_is_levelled(walker, save):
    columns = walker.simple()
    found = template_from_recording(
        read_recording(save(columns | {"ankle_angle": columns["ankle_angle"] + 15})), speed_m_s=1.1
    )
    assert not (found.has_hip_height or found.has_fx or found.has_moment)
    assert found.speed_m_s == 1.1 and not curves(found)[:, [0, 4, 6]].any()
    assert abs(np.mean(curves(found)[:, 3] - curves(template_at(1.25))[:, 3])) < np.radians(4)


def test_a_recording_without_a_stride_is_refused(make_walker, save):
    with pytest.raises(InputError, match="no clean stride"):
        template_from_recording(read_recording(save(make_walker(seconds=1.1).simple())))


def test_saving_and_loading(tmp_path):
    path, template = tmp_path / "gait.json", template_at(1.5)
    template.save(path)
    loaded = GaitTemplate.load(path)
    np.testing.assert_allclose(curves(loaded), curves(template), atol=1e-6)
    assert (loaded.extrapolated, loaded.period_s, loaded.source) == (True, template.period_s, template.source)
    fields = json.loads(path.read_text())
    for change, message in (
        ({"format_version": 2}, "newer"),
        ({"joints": [[1]]}, "joints"),
        ({"period_s": 0}, "period_s"),
    ):
        path.write_text(json.dumps(fields | change))
        with pytest.raises(InputError, match=message):
            GaitTemplate.load(path)


@pytest.mark.parametrize("speed_m_s", [0.75, 0.9, 1.0, 1.1, 1.25, 1.5, 1.9])
def test_every_speed_obeys_newton(speed_m_s):
    template = template_at(speed_m_s)
    fx, fz = curves(template)[:, 4:6].T
    assert template.extrapolated == (speed_m_s not in (1.0, 1.25))
    assert fz.mean() == pytest.approx(0.5, abs=0.01) and abs(fx.mean()) < 0.01
    assert fz.min() > -0.003
    assert np.abs(fz[(template.stance_share + 0.03 < PHASE) & (PHASE < 0.97)]).max() < 0.002


@pytest.mark.parametrize("speed_m_s", [1.0, 1.25])
def test_no_jump_or_kink_at_a_measured_speed(speed_m_s):
    below, at, above = (curves(template_at(speed_m_s + step)) for step in (-0.005, 0, 0.005))
    assert np.abs(below - 2 * at + above).max() < 1e-3


@pytest.mark.parametrize("speed_m_s", [0.39, 2.0, np.nan])
def test_other_speeds_are_refused(speed_m_s):
    with pytest.raises(InputError, match=r"gait\.speed"):
        template_at(speed_m_s)


def test_the_shipped_gait_is_what_the_script_makes(data):
    for speed_m_s in (1.0, 1.25):
        np.testing.assert_allclose(
            curves(measured_template(data, speed_m_s)), curves(template_at(speed_m_s)), atol=1e-6
        )
    shipped = json.loads((FOLDER / TREND_FILE).read_text())["change_per_log_speed"]
    np.testing.assert_allclose(speed_trend(data)["change_per_log_speed"], shipped, atol=1e-6)


def test_the_speed_trend_agrees_with_another_laboratory(data):
    """Schwartz et al.'s slow and very fast groups walk, for this leg length, at about 0.85 and 1.9 m/s."""
    book = xlrd.open_workbook(data / "schwartz2008" / "Schwartz2008.xls")
    slow, fast = (curves(template_at(speed), np.linspace(0, 1, 51)) for speed in (0.85, 1.9))

    def theirs(sheet, name):
        rows = [row for row in book.sheet_by_name(sheet).get_rows() if row[0].value == name]
        return [np.array([row[column].value for row in rows]) for column in (6, 15)]

    def rise(pair, feature):
        return feature(pair[1]) - feature(pair[0])

    force, our_force = theirs("Ground Reaction Forces", "Vertical"), (slow[:, 5], fast[:, 5])
    knee, our_knee = theirs("Joint Rotations", "Knee Flex/Extension"), np.degrees([slow[:, 2], fast[:, 2]])
    for ours, published, feature in (
        (our_force, force, lambda stride: stride[:13].max()),
        (our_force, force, lambda stride: stride[12:21].min()),
        (our_knee, knee, lambda stride: stride[:15].max()),
    ):
        assert 0.5 < rise(ours, feature) / rise(published, feature) < 2
