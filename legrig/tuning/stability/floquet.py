"""Floquet multipliers: the factors by which small disturbances grow from one stride to the next.

Each state of the kernel's loop (rig, drives, delay lines, sensor filter and law) is nudged up and down, in rows of
one batch, and the rows walk on. After k strides, column j of the response R_k is half the difference between
the two rows that had state j nudged. The multipliers are the eigenvalues of the stride map M in

    R_k = M R_(k-1)

The memory of an estimator or a plug-in cannot be nudged, but it takes up the disturbance in the first
stride. So M is fitted to the latest pair of strides that stands clear of round-off.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.core.sensors import JOINTS
from legrig.execution.tasks import Task, exclusively
from legrig.gaitdata.template import GaitTemplate
from legrig.scenarios.assembly import assemble, resolve_estimator, scenario_of
from legrig.simulator.kernel.step_rate import step_rates_hz
from legrig.simulator.kernel.structure import slot_rate_hz
from legrig.simulator.loop import Loop
from legrig.simulator.parts import PartError, Parts
from legrig.simulator.reference.grid import first_speed_m_s, template_of
from legrig.simulator.run import Run
from legrig.simulator.settings import SAMPLE_PERIOD_S, SAMPLE_RATE_HZ

SETTLING_STRIDES, FOLLOWED_STRIDES = 3, 4
SECTION_PHASE = 0.8  # where in the stride the state is read: mid-swing, away from the belt
# By how much each field of `Kernel.loop_state` is nudged, in its own unit. Any other is nudged as a velocity is.
NUDGES = {
    **dict.fromkeys(("q", "q_deviation", "last_counts"), 1e-6),
    **dict.fromkeys(("load_cell", "command", "command_line", "lagged_effort"), 1e-2),
    "v": 2e-5,
}
REPEATS_WITHIN = np.array([2e-4, *np.radians([0.2, 0.2, 0.2])])  # for each of q, in m and rad
_ABOVE_ROUND_OFF = 30.0  # times its error that a response must be, to be trusted
_SMALLEST_SHARE = 1e-4  # of the strongest direction of a response, for another direction to count
_HEAVIEST_LOAD_WEIGHTS = 1.4
_SPARE_STEPS_PER_SLOT = 0.65  # the kernel's own allowance, when it picks the step
_RATE_STEP_HZ = 25  # the ticks of such a rate fall alike in every fourth sample period, at the least


@lru_cache(maxsize=8)
def _in_whole_steps(template: GaitTemplate, step_s: float) -> GaitTemplate:
    return replace(template, period_s=round(template.period_s / step_s) * step_s)


def periodic_run(run: Run) -> Run:
    """Make the loop periodic and smooth, by a stride of whole samples and whole ticks, and a fixed RK4 step."""
    rate_hz = _RATE_STEP_HZ * round(run.settings.controller.rate_hz / _RATE_STEP_HZ)
    rig = scenario_of(run).changed({"controller.rate_hz": rate_hz})
    fewest_hz, per_newton_hz = step_rates_hz(run)
    load_n = _HEAVIEST_LOAD_WEIGHTS * rig.robot.wearer_mass_kg * GRAVITY_M_S2
    loaded_hz = load_n * per_newton_hz + _SPARE_STEPS_PER_SLOT * slot_rate_hz(rig.controller)
    step_s = max(1e-5, 1 / max(fewest_hz, loaded_hz))
    changes = {"max_step_s": step_s, "strides": SETTLING_STRIDES + FOLLOWED_STRIDES + 1, "warmup_strides": 0}
    ticks_repeat_s = 1 / math.gcd(rate_hz, SAMPLE_RATE_HZ)
    template = _in_whole_steps(template_of(run, first_speed_m_s(run)), ticks_repeat_s)
    return Run(rig.changed(changes), template=template)


def _loop_state(loop: Loop) -> dict[str, Floats]:
    """Return views of the states through which one tick acts on the next, each (rows, size) by its name."""
    return {name: loop.engine.state[name] for name in loop.engine.kernel.loop_state}


def _nudge_sizes(fields: Mapping[str, Floats]) -> Floats:
    """Return (states,), in the order of `_loop_state`. A delay line holds positions, velocities and loads."""
    one_reading = np.repeat([NUDGES["q"], NUDGES["v"], NUDGES["load_cell"]], [len(JOINTS), len(JOINTS), 3])
    sizes: dict[str, Any] = NUDGES | {"delay_line": one_reading}
    each = [np.resize(sizes.get(name, NUDGES["v"]), field.shape[1]) for name, field in fields.items()]
    return np.concatenate(each)


def _walk(run: Run, parts: Parts, nudges: Floats) -> Floats:
    """Return (strides + 1, rows, states): the loop's state at each section, or NaN if any row stops early.

    `nudges`, (rows, states), is added at the first section. It and the result are in units of `_nudge_sizes`.
    """
    assert run.template is not None
    loop = Loop([run] * len(nudges), parts)
    fields = _loop_state(loop)
    units = _nudge_sizes(fields)
    field_ends = np.cumsum([field.shape[1] for field in fields.values()])
    stride_samples = round(run.template.period_s / SAMPLE_PERIOD_S)

    def section_after(samples: int) -> Floats:
        for _ in range(samples):
            if loop.engine.active.any():
                loop.step()
        return np.hstack(list(_loop_state(loop).values())) / units

    first = section_after(round((SETTLING_STRIDES + SECTION_PHASE) * stride_samples))
    for field, nudge in zip(
        _loop_state(loop).values(), np.hsplit(units * nudges, field_ends[:-1]), strict=True
    ):
        field += nudge
    sections = [first + nudges, *(section_after(stride_samples) for _ in range(FOLLOWED_STRIDES))]
    return np.array(sections) * (1 if loop.engine.active.all() else np.nan)


def _nudged_walks(run: Run, parts: Parts) -> Floats:
    """Walk one undisturbed row, then a row for each state nudged up, then one for each nudged down."""
    states = len(_nudge_sizes(_loop_state(Loop([run], parts))))
    nudges = np.vstack([np.zeros(states), np.eye(states), -np.eye(states)])
    try:
        return _walk(run, parts, nudges)
    except PartError:  # perhaps a plug-in that takes one run at a time
        return np.hstack([_walk(run, parts, row[None]) for row in nudges])


def multipliers_from(responses: Sequence[Floats], errors: Sequence[float]) -> list[float]:
    """Return the moduli, largest first, from each stride's (states, nudges) response R and the 2-norm of its error.

    With R_(k-1) = U S Vᵀ cut to the directions that stand clear of its error, M = Uᵀ R_k V S⁻¹. So
    multipliers too small to resolve are left out.
    """
    sizes = [np.linalg.norm(response, 2) for response in responses]
    last = 1
    while last + 1 < len(responses) and sizes[last + 1] > _ABOVE_ROUND_OFF * errors[last + 1]:
        last += 1
    left, strengths, right = np.linalg.svd(responses[last - 1])
    weakest = max(_SMALLEST_SHARE * strengths[0], _ABOVE_ROUND_OFF * errors[last - 1])
    kept = strengths >= min(strengths[0], weakest)
    stride_map = left[:, kept].T @ responses[last] @ right[kept].T / strengths[kept]
    return sorted(np.abs(np.linalg.eigvals(stride_map)).tolist(), reverse=True)


def floquet_multipliers(task: Task) -> list[float]:
    """Return the moduli for the task's one run, largest first. There are none if it stops or no stride repeats."""
    with exclusively():
        run = periodic_run(task.runs[0])
        parts = assemble(scenario_of(run), resolve_estimator(task.estimator), task.controller)
        try:
            sections = _nudged_walks(run, parts)
        except PartError:
            return []
    states = sections.shape[-1]
    undisturbed, up, down = np.split(sections, [1, 1 + states], axis=1)
    q = undisturbed[:, 0, : len(REPEATS_WITHIN)]
    last_drift = np.abs(q[-1] - q[-2]) * NUDGES["q"]
    if not (np.isfinite(sections).all() and (last_drift < REPEATS_WITHIN).all()):
        return []
    responses = (up - down).swapaxes(1, 2) / 2
    # What the two signs have in common is round-off and curvature, and so measures the error.
    errors = np.linalg.norm((up + down) / 2 - undisturbed, 2, axis=(1, 2))
    return multipliers_from(list(responses), errors)
