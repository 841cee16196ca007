"""A user's law in CasADi symbols."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import legrig

EXAMPLE = Path(__file__).parents[2] / "examples" / "my_casadi_law.py"
LoadedSpring = runpy.run_path(str(EXAMPLE))["LoadedSpring"]
OWN = {"extends": "osl", "strides": 1, "warmup_strides": 0, "controller.prosthesis": "own"}
OPTIONS = {"controller.options": {"stiffness": 300, "damping": 2}}


def test_it_commands_what_its_equations_say():
    keys = OWN | OPTIONS | {"controller.prosthesis": f"{EXAMPLE}:LoadedSpring"}
    rig = legrig.Rig(keys, "measured")
    rig.reset()
    load = 0.0
    for _ in range(200):
        worn = rig.worn
        load += 0.1 * (worn.wrench[0, 1] / (9.81 * rig.truth.wearer_mass_kg[0]) - load)
        rig.step()
        expected = -(10 + 300 * max(load, 0)) * worn.q - 2 * worn.v
        assert rig.truth.command[:, 2:] == pytest.approx(np.clip(expected, -145, 145))
    assert load > 0.5


def changed(**members):
    return type("Changed", (LoadedSpring,), members)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (LoadedSpring(), "give the class"),
        (changed(memory_size=None), "needs `gains` and `memory_size`"),
        (changed(gains={"options.kp": 1}), "controller.options.kp holds 0 numbers"),
        (changed(gains={"feedback": 2}), "controller.feedback holds 4 numbers"),
        (
            changed(command=lambda self, signals, *_: 1 if signals.q[0] > 0 else 0),
            "test_symbolic_laws.py, line",
        ),
        (changed(command=lambda self, signals, *_: (signals.q, signals.v)), "not its `memory_size`"),
    ],
)
def test_mistakes_are_told_as_bad_input(law, message):
    with pytest.raises(legrig.InputError, match=message):
        legrig.Rig(OWN | OPTIONS, "measured", controller=law).reset()
