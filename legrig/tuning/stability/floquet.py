"""Floquet multipliers: the factors by which small disturbances grow from one stride to the next.

Each state of the rig, the sensor filter and the law is nudged up and down, in rows of one batch, and the
rows walk on. The memory of an estimator or a plug-in cannot be nudged, but it takes up the disturbance in
the first stride. So the map is fitted to the latest pair of strides that stands clear of round-off.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.execution.runner import scenario_of
from legrig.execution.tasks import Task, exclusively
from legrig.gaitdata.speeds import template_at
from legrig.gaitdata.template import GaitTemplate
from legrig.scenarios.assembly import assemble, resolve_estimator
from legrig.simulator.kernel.parameters import real_robot, step_rates_hz
from legrig.simulator.loop import Loop
from legrig.simulator.parts import PartError, Parts
from legrig.simulator.reference.grid import first_speed_m_s
from legrig.simulator.run import OK, Run
from legrig.simulator.settings import SAMPLE_PERIOD_S

SETTLING_STRIDES, FOLLOWED_STRIDES = 3, 4
SECTION_PHASE = 0.8  # mid-swing, away from the belt
# Each state's nudge. The positions come first.
NUDGES = {"q": 1e-6, "v": 2e-5, "q_deviation": 1e-6, "v_deviation": 2e-5, "law_memory": 2e-5}
REPEATS_WITHIN = np.array([2e-4, *np.radians([0.2, 0.2, 0.2])])
_ABOVE_ROUND_OFF, _SMALLEST_SHARE = 30.0, 1e-4
_HEAVIEST_LOAD_WEIGHTS = 1.4


@lru_cache(maxsize=8)
def _in_whole_samples(template: GaitTemplate | None, speed_m_s: float) -> GaitTemplate:
    template = template or template_at(speed_m_s)
    return replace(template, period_s=round(template.period_s / SAMPLE_PERIOD_S) * SAMPLE_PERIOD_S)


def periodic_run(run: Run) -> Run:
    """With a stride of whole samples and a fixed RK4 step, so that the sampled loop is periodic and smooth."""
    rig = scenario_of(run)
    fewest_hz, per_newton_hz = step_rates_hz(rig, real_robot(run))
    load_n = _HEAVIEST_LOAD_WEIGHTS * rig.robot.wearer_mass_kg * GRAVITY_M_S2
    changes = {
        "max_step_s": max(1e-5, 1 / max(fewest_hz, load_n * per_newton_hz + 0.65 * rig.controller.rate_hz)),
        "strides": SETTLING_STRIDES + FOLLOWED_STRIDES + 1,
        "warmup_strides": 0,
    }
    return Run(rig.changed(changes), template=_in_whole_samples(run.template, first_speed_m_s(run)))


def _walk(run: Run, parts: Parts, nudges: Floats) -> Floats:
    """(strides + 1, rows, states) at the section, in units of `NUDGES`. NaN if any row fails."""
    assert run.template is not None
    loop, stride = Loop([run] * len(nudges), parts), round(run.template.period_s / SAMPLE_PERIOD_S)
    sections = []
    for number in range(FOLLOWED_STRIDES + 1):
        while loop.sample < (SETTLING_STRIDES + number + SECTION_PHASE) * stride - 0.5:
            loop.step()
        state, first = loop.engine.state, 0
        for name, size in NUDGES.items() if number == 0 else ():
            state[name][:] += size * nudges[:, first : (first := first + state[name].shape[1])]
        sections.append(np.hstack([state[name] / size for name, size in NUDGES.items()]))
    return np.array(sections) * (1 if set(loop.statuses) == {OK} else np.nan)


def multipliers_from(responses: Sequence[Floats], errors: Sequence[float]) -> list[float]:
    """Moduli, largest first, from each stride's (states, nudges) response and the size of its error.

    Multipliers too small to resolve are left out.
    """
    sizes = [np.linalg.norm(response, 2) for response in responses]
    last = 1
    while last + 1 < len(responses) and sizes[last + 1] > _ABOVE_ROUND_OFF * errors[last + 1]:
        last += 1
    left, spread, right = np.linalg.svd(responses[last - 1])
    kept = spread >= min(spread[0], max(_SMALLEST_SHARE * spread[0], _ABOVE_ROUND_OFF * errors[last - 1]))
    stride_map = left[:, kept].T @ responses[last] @ right[kept].T / spread[kept]
    return sorted(np.abs(np.linalg.eigvals(stride_map)).tolist(), reverse=True)


def floquet_multipliers(task: Task) -> list[float]:
    """For the task's one noise-free run. Empty if it fails or settles on no stride that repeats."""
    with exclusively():
        run = periodic_run(task.runs[0])
        parts = assemble(scenario_of(run), resolve_estimator(task.estimator), task.controller)
        states = 16 + getattr(parts.controller, "memory_size", 0)
        nudges = np.vstack([np.zeros(states), np.eye(states), -np.eye(states)])
        try:
            sections = _walk(run, parts, nudges)
        except PartError:  # perhaps a plug-in that takes one run at a time
            try:
                sections = np.hstack([_walk(run, parts, row[None]) for row in nudges])
            except PartError:
                return []
    undisturbed, up, down = np.split(sections, [1, 1 + states], axis=1)
    drift = np.abs(undisturbed[-1, 0, :4] - undisturbed[-2, 0, :4]) * NUDGES["q"]
    if not (np.isfinite(sections).all() and (drift < REPEATS_WITHIN).all()):
        return []
    # What the two signs have in common is round-off and curvature, and so measures the error.
    errors = np.linalg.norm((up + down) / 2 - undisturbed, 2, axis=(1, 2))
    return multipliers_from(list((up - down).swapaxes(1, 2) / 2), errors)
