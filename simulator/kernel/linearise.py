"""The kernel's own control tick, linearised with the foot in the air, where the joints have the least inertia."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from legrig.core.arrays import Floats
from legrig.core.sensors import JOINTS
from legrig.simulator.kernel.engines import Engine, make_engine
from legrig.simulator.kernel.start import parameter_rows, place_on_reference
from legrig.simulator.kernel.structure import structure_of
from legrig.simulator.kernel.tick import Kernel, build_kernel
from legrig.simulator.model.transmission import Transmission
from legrig.simulator.protocols import ControlLaw
from legrig.simulator.reference.knots import SIGNALS
from legrig.simulator.run import Run
from legrig.simulator.settings import SAMPLE_PERIOD_S

LOWEST_HZ = 2.0  # a swing is over before a slower mode shows
# Mid-swing. The slide and every real drive move, as they do nearly always, so their friction adds no damping.
_POSE = np.array([0.9, 0.3, 0.6, 0.0])
_SLIDE_SPEED_M_S = 0.15
_DRIVE_SPEED_RAD_S = 1.0
_BELT_HEIGHT_M = -1.0
_NUDGE = 1e-7


class Mode(NamedTuple):
    """An oscillation that goes as exp(growth · t), and the joint whose velocity is largest in it."""

    growth_per_s: float
    frequency_hz: float
    joint: str


def _start_in_swing(engine: Engine) -> None:
    """On a reference that moves steadily through `_POSE`, far above the belt."""
    velocity = np.zeros(len(JOINTS))
    velocity[list(engine.kernel.form.driven)] = _DRIVE_SPEED_RAD_S
    velocity[0] = _SLIDE_SPEED_M_S
    knot = np.zeros((len(engine.active), 3, SIGNALS.size))
    signals = SIGNALS.split(knot)
    signals["q"][:, :2] = _POSE, velocity
    signals["belt_height"][:, 0] = _BELT_HEIGHT_M
    place_on_reference(engine, knot)
    engine.inputs["start_knot"][:] = engine.inputs["end_knot"]
    signals["q"][:, 0] += SAMPLE_PERIOD_S * velocity
    engine.inputs["end_knot"][:] = knot.reshape(len(knot), -1)


def _tick_matrix(kernel: Kernel, parameters: Floats, engine_name: str) -> Floats:
    """A in x_next = A x, for x the fields of `kernel.loop_state`, by central differences over one tick."""
    columns = np.r_[tuple(kernel.state.slices[name] for name in kernel.loop_state)]
    named = kernel.parameters.split(parameters)
    slots = round(named["tick_s"].item() / named["slot_s"].item())
    first, engine = Engine(kernel, 1, slots), make_engine(engine_name, kernel, 2 * len(columns), slots)
    first.parameter_rows[:] = parameters
    first.parameters["resolution"][:] = 0
    for joint in kernel.form.elastic:  # inside its play a drive would seem to have no effect
        first.parameters[f"{JOINTS[joint]}_real_transmission"][:, Transmission._fields.index("half_play")] = 0
    _start_in_swing(first)
    engine.rows[:] = first.rows
    if kernel.form.skips_slots:
        engine.draws[:, -1, kernel.draws.slices["tick_follows"]] = 1
    engine.state_rows[:, columns] += _NUDGE * np.vstack([np.eye(len(columns)), -np.eye(len(columns))])
    engine.advance(0, slots)
    up, down = np.split(engine.state_rows[:, columns], 2)
    return (up - down).T / (2 * _NUDGE)


def _in_a_feedback_path(matrix: Floats) -> NDArray[np.intp]:
    """Indices of the states that both feel and move others. The rest add only roots at zero, and cost time."""
    kept = np.arange(len(matrix))
    while True:
        links = matrix[np.ix_(kept, kept)] != 0
        is_linked = links.any(axis=0) & links.any(axis=1)
        if is_linked.all():
            return kept
        kept = kept[is_linked]


@lru_cache(maxsize=1024)
def _fastest_mode(kernel: Kernel, parameters: bytes, rate_hz: int, engine_name: str) -> Mode:
    matrix = _tick_matrix(kernel, np.frombuffer(parameters), engine_name)
    if not np.isfinite(matrix).all():  # a law with no slope here; a warning must never stop a run
        return Mode(-np.inf, 0.0, "")
    kept = _in_a_feedback_path(matrix)
    roots, shapes = np.linalg.eig(matrix[np.ix_(kept, kept)])
    frequency_hz = np.abs(np.angle(roots)) * rate_hz / (2 * np.pi)
    growth_per_s = np.log(np.abs(roots) * (frequency_hz >= LOWEST_HZ) + 1e-300) * rate_hz
    worst = growth_per_s.argmax()
    motion = np.zeros(len(matrix), dtype=complex)
    motion[kept] = shapes[:, worst]
    velocities = kernel.plant.split(motion)["v"]  # the plant states come first
    return Mode(growth_per_s[worst], frequency_hz[worst], JOINTS[np.abs(velocities).argmax()])


def fastest_mode(run: Run, law: type[ControlLaw]) -> Mode:
    """The oscillation that grows fastest, or decays slowest. Noise, counts, backlash and jitter are left out."""
    structure = structure_of(run.settings)
    kernel = build_kernel(law, structure.form)
    parameters = parameter_rows(kernel, [run], structure, law)
    # SciPy's adaptive steps would drown the nudges, and so would MuJoCo's solver.
    engine_name = "interpreted" if structure.engine in ("scipy", "mujoco") else structure.engine
    return _fastest_mode(kernel, parameters.tobytes(), structure.rate_hz, engine_name)
