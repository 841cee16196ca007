"""Wrong and late changes of a prosthesis law's own state."""

import numpy as np
import pytest

import legrig
from legrig.simulator.contacts import Contact, state_faults

STANCES = [Contact(1.0, 1.6), Contact(2.0, 2.6)]


@pytest.mark.parametrize(
    ("first_spans", "expected"),
    [
        ([(1.04, 1.56)], []),
        ([(1.08, 1.6)], [(1.0, True, "stance 80 ms after heel strike")]),
        ([(1.0, 1.7)], [(1.6, True, "swing 100 ms after toe-off")]),
        ([(0.9, 1.6)], [(0.9, False, "stance 100 ms before heel strike")]),
        ([(1.0, 1.2), (1.3, 1.6)], [(1.2, False, "swing under load")]),
        ([(1.0, 1.6), (1.75, 1.85)], [(1.75, False, "stance during a swing")]),
        ([], [(1.0, False, "swing through a stance")]),
    ],
)
def test_each_fault_is_named_with_its_time(first_spans, expected):
    faults = state_faults(STANCES, [*(Contact(*span) for span in first_spans), STANCES[1]])
    assert [fault[:2] for fault in faults] == [each[:2] for each in expected]
    assert all(fault.text.endswith(each[2]) for fault, each in zip(faults, expected, strict=True))


def test_a_scuff_is_no_stance_and_a_bounce_is_no_swing():
    true = [Contact(1.0, 1.03), Contact(1.05, 1.6), Contact(1.8, 1.83)]
    assert state_faults(true, [Contact(1.0, 1.6)]) == []
    assert len(state_faults(true, [Contact(1.0, 1.6), Contact(1.8, 1.9)])) == 1


class Lagging:
    """A stiff leg whose state follows the load after `lag_s`, and changes no torque."""

    state_names = ("swing", "stance")

    def __init__(self, lag_s):
        self.lag_s = lag_s

    def reset(self, context):
        self.past = [np.zeros(context.runs, int)] * round(self.lag_s / context.period_s)

    def step(self, signals):
        self.past.append((signals.wrench[:, 1] > 90).astype(int))
        self.state_index = self.past.pop(0)
        turn = np.arctan2(-signals.thigh_velocity / 5.5, signals.thigh_angle - 0.1) / (2 * np.pi) % 1
        knee = np.interp(turn, [0, 0.45, 0.7, 0.9, 1], [0.1, 0.2, 1.3, 0.7, 0.1])
        return 300 * (np.hstack([knee, 0 * knee + 0.05]) - signals.q) - 8 * signals.v


@pytest.mark.parametrize(("lag_s", "late"), [(0.0, 0), (0.09, 2)])
def test_a_python_law_that_names_its_states_is_scored_by_them(lag_s, late, recwarn):
    keys = {"extends": "osl-rigid", "strides": 2, "controller.prosthesis": "own"}
    walk = legrig.simulate(keys, "measured", controller=Lagging(lag_s))
    assert walk.metrics["late_state_strides"] == late
