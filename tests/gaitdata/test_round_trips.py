"""One walk under random conventions in every format: it reads back the same, or is refused with the cause.

LEGRIG_WALKS=100 tries that many walks in each format.
"""

import os
from dataclasses import replace

import numpy as np
import pytest
from gaitdata.labs import ANGLE_NAMES, FORCE_NAMES, FORMATS, MARKER_SETS, METRES, Lab, Session
from gaitdata.walks import LEGS, Plate, Walk
from scipy.spatial.transform import Rotation

from legrig.core.errors import InputError
from legrig.gaitdata.read import read_recording
from legrig.gaitdata.strides import find_strides

WALKS = int(os.environ.get("LEGRIG_WALKS", 4))
RIGHT_ANGLE_TURNS = Rotation.create_group("O").as_matrix().round()
STATE_CORNERS = ("c3d", "qualisys")


def layouts(walk, pick):
    """Plates by name. The first three measure whole stances of one foot."""
    first, second = pick([LEGS, LEGS[::-1]])
    own = Plate.under(walk, first, 1)
    heel, toe = walk.footprint(first, 1)
    seam = heel + pick([0.3, 0.5, 0.7]) * (toe - heel)
    next_step = Plate.under(walk, second, 1 + (first == "right"))
    later_heel, _ = walk.footprint(first, 2)
    return {
        "belts": [Plate.belt(first), Plate.belt(second)],
        "one a step": [own, next_step, Plate.under(walk, first, 2)][:: pick([1, -1])],
        "across a seam": [replace(own, front_m=seam), replace(own, back_m=seam), next_step],
        "both feet": [Plate(heel - 0.08, later_heel + pick([-0.05, 0.3])), Plate.under(walk, first, 3)],
        "half off": [pick([replace(own, front_m=seam), replace(own, back_m=seam)]), next_step],
    }


def random_session(seed, kind):
    generator = np.random.default_rng([seed, FORMATS.index(kind)])

    def pick(choices):
        return list(choices)[generator.integers(len(choices))]

    layout = pick(
        [
            "belts",
            "belts",
            "one a step",
            "across a seam",
            "both feet",
            *["half off"] * (kind in STATE_CORNERS),
        ]
    )
    period_s = generator.uniform(0.95, 1.35)
    walk = Walk(
        seconds=round(4.6 * period_s, 1),
        period_s=period_s,
        mass_kg=generator.uniform(25, 110),
        crouch_rad=pick([0, 0, generator.uniform(0.3, 0.9)]),
        step_share=pick([1, 1, generator.uniform(0.35, 0.8)]),
        first_strike_s=generator.uniform(0.1, 0.6) * period_s,
        on_treadmill=layout == "belts",
    )
    lab = Lab(
        axes=pick(RIGHT_ANGLE_TURNS),
        rate_hz=pick([50, 60, 100, 120]),
        force_samples=pick([1, 2, 3]),
        length_unit=pick(METRES),
        in_degrees=pick([True, False]),
        signs=tuple(generator.choice([1, -1], 3)),
        force_sign=pick([1, -1]),
        offset_n=pick([0, generator.uniform(-20, 20)]),
        marker_set=pick(MARKER_SETS),
        angle_names=pick([None, pick(ANGLE_NAMES)]),
        force_names=pick(FORCE_NAMES),
    )
    return Session(walk, layouts(walk, pick)[layout], lab), layout


def assert_never_different(recording, walk):
    """Whatever is given is true. What is missing is NaN."""
    weight_n = 9.81 * walk.mass_kg
    for leg in LEGS:
        for joint, angle in walk.angles(leg, recording.time_s).items():
            np.testing.assert_allclose(recording.get(leg, f"{joint}_rad"), angle, atol=1e-3, err_msg=joint)
        for axis, truth in zip("xyz", walk.force(leg, recording.time_s).T, strict=True):
            if (force := recording.get(leg, f"f{axis}_n")) is not None:
                # A heel strike beside the plates is timed by the motion, to within two samples.
                untimed = (np.abs(force) < 0.01 * weight_n) & np.isnan(np.roll(force, -2))
                error = np.nan_to_num(np.abs(force - truth))[~untimed].max() / weight_n
                assert error < (0.06 if axis == "z" else 0.03), f"{leg} f{axis}"
        for stride in find_strides(recording, leg).clean:
            assert stride.samples / recording.rate_hz == pytest.approx(walk.period_s, abs=0.045)
    assert recording.mass_kg is None or recording.mass_kg == pytest.approx(walk.mass_kg, rel=0.05)


def assert_whole(recording, layout):
    """Nothing that was measured cleanly is missing."""
    for leg in LEGS:
        assert len(find_strides(recording, leg).clean) >= (3 if layout == "belts" else 1), leg
        assert np.isfinite(recording.require(leg, "fx_n")).any()
    assert recording.mass_kg is not None


@pytest.mark.parametrize("seed", range(WALKS))
@pytest.mark.parametrize("kind", FORMATS)
def test_a_walk_reads_back(kind, seed, tmp_path):
    session, layout = random_session(seed, kind)
    files, flags = getattr(session, f"write_{kind}")(tmp_path)
    try:
        recording = read_recording(files, **flags)
    except InputError as error:
        # Only a sign that no name states can be beyond telling.
        assert session.lab.angle_names and "which way is positive" in str(error)
        return
    assert recording.rate_hz == session.lab.rate_hz
    assert len(recording.time_s) == len(session.time_s)
    assert_never_different(recording, session.walk)
    if layout in ("belts", "one a step", "across a seam"):
        assert_whole(recording, layout)
    else:
        assert any("so that force is marked as missing" in note for note in recording.notes)
