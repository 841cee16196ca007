import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from legrig.core.errors import InputError
from legrig.gaitdata.formats.acclaim import read_motion
from legrig.gaitdata.read import read_recording, read_trials

SKELETON = """# a comment
:units
  angle deg
:root
  order TX TY TZ RX RY RZ
  axis XYZ
:bonedata
  begin
    name rhipjoint
  end
  begin
    name rfemur
    dof rz rx
  end
  begin
    name rtibia
    dof rx
  end
  begin
    name rfoot
    dof rx
  end
"""


def motion(frames=range(1, 6), header=":FULLY-SPECIFIED\n:DEGREES", heading=0):
    body = (
        f"{n}\nroot 0 16 0 10 {heading} 0\nrfemur 20 {-5 * n}\nrtibia {10 * n}\nrfoot {n}.5" for n in frames
    )
    return "\n".join([header, *body, ""])


@pytest.fixture
def saved(tmp_path):
    (tmp_path / "07.asf").write_text(SKELETON)
    (tmp_path / "0.asf").write_text(SKELETON.replace("rz rx", "rx rz"))

    def save(text, name="07_01.amc", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        return tmp_path / name

    return save


@pytest.mark.parametrize("heading", [0, 90, 180])
def test_angles_follow_the_skeletons_order_whichever_way_the_walker_faces(saved, heading):
    recording, n = read_recording(saved(motion(heading=heading))), np.arange(1, 6)
    # The pelvis leans 10° forward, which swings the thigh back.
    for quantity, degrees in {"knee": 10 * n, "ankle": -n - 0.5, "thigh": 5 * n - 10}.items():
        np.testing.assert_allclose(
            np.degrees(recording.require("right", f"{quantity}_rad")), degrees, atol=1e-9
        )


def test_rate_is_stated_given_or_assumed(saved):
    assert read_recording(saved(motion())).rate_hz == 120
    assert read_recording(saved(motion()), rate_hz=60).rate_hz == 60
    assert read_recording(saved(motion(header=":SAMPLES-PER-SECOND 100"))).rate_hz == 100


def test_case_encoding_and_decimal_commas_change_nothing(saved):
    clean = read_recording(saved(motion())).channels
    other = read_recording(saved(motion().upper().replace(".", ",").replace(" ", "\t"), encoding="utf-16"))
    np.testing.assert_equal(other.channels, clean)


def test_an_absent_frame_is_a_gap(saved):
    knee = read_recording(saved(motion([1, 2, 4, 5]))).require("right", "knee_rad")
    np.testing.assert_allclose(np.degrees(knee), [10, 20, np.nan, 40, 50])


def test_each_motion_is_a_trial_and_the_skeleton_is_none(saved, tmp_path):
    assert len(read_trials([tmp_path / "07.asf", saved(motion()), saved(motion(), "07_02.amc")])) == 2


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (motion(), "walk.amc", "as walk.asf"),
        (motion().replace("rtibia 20", "rtibia 20 1"), "07_01.amc", "line 11: 'rtibia' has 2 numbers"),
        (motion().replace("rtibia 20", "rtibia x"), "07_01.amc", "line 11: expected numbers"),
        (motion([2, 1]), "07_01.amc", "frame 1 follows frame 2"),
        (motion([1, 999_999_999]), "07_01.amc", "most are absent"),
        (motion([1]), "07_01.amc", "at least two frames"),
    ],
)
def test_bad_motions_are_refused_with_the_cause(saved, text, name, message):
    with pytest.raises(InputError, match=message):
        read_recording(saved(text, name))


def test_damaged_text_is_read_or_refused(saved):
    path, text = saved(motion()), motion()

    @given(st.integers(0, len(text)), st.integers(0, 20), st.text(max_size=8))
    def check(place, cut, inserted):
        try:
            table = read_motion(path, (text[:place] + inserted + text[place + cut :]).split("\n"))
        except InputError as error:
            assert path.name in str(error)
        else:
            assert {len(column) for column in table.columns.values()} == {len(table)}

    check()


def test_a_real_walk_has_a_walkers_angles(data):
    recording = read_recording(data / "cmu" / "02_01.amc")
    thigh, knee, ankle = (
        np.degrees(recording.require("right", f"{j}_rad")) for j in ("thigh", "knee", "ankle")
    )
    assert len(knee) == 343
    assert 55 < knee.max() < 80
    # The knee bends most with the thigh swinging forward, just after the ankle's deepest plantarflexion.
    peak = int(knee[:100].argmax())
    assert thigh[peak + 5] > thigh[peak - 5]
    assert 0 < peak - ankle[:100].argmin() < 20
