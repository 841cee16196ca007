"""Floquet multipliers: the factors by which small disturbances grow from one stride to the next.

Each state of the rig, the sensor filter and the law is nudged up and down, in rows of one batch, and the
rows walk on. After k strides, column j of the response R_k is half the difference between the two rows that
had state j nudged. The multipliers are the eigenvalues of the stride map M in

    R_k = M R_(k-1)

The memory of an estimator or a plug-in cannot be nudged, but it takes up the disturbance in the first
stride. So M is fitted to the latest pair of strides that stands clear of round-off.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.execution.tasks import Task, exclusively
from legrig.gaitdata.speeds import template_at
from legrig.gaitdata.template import GaitTemplate
from legrig.scenarios.assembly import assemble, resolve_estimator, scenario_of
from legrig.simulator.kernel.parameters import step_rates_hz
from legrig.simulator.kernel.structure import structure_of
from legrig.simulator.kernel.tick import build_kernel
from legrig.simulator.loop import Loop
from legrig.simulator.parts import PartError, Parts
from legrig.simulator.reference.grid import first_speed_m_s
from legrig.simulator.run import OK, Run
from legrig.simulator.settings import SAMPLE_PERIOD_S

SETTLING_STRIDES, FOLLOWED_STRIDES = 3, 4
SECTION_PHASE = 0.8  # where in the stride the state is read: mid-swing, away from the belt
# The fields of the kernel's state that are nudged, and by how much in their own units. `q` comes first.
NUDGES = {"q": 1e-6, "v": 2e-5, "q_deviation": 1e-6, "v_deviation": 2e-5, "law_memory": 2e-5}
REPEATS_WITHIN = np.array([2e-4, *np.radians([0.2, 0.2, 0.2])])  # for each of q, in m and rad
_ABOVE_ROUND_OFF = 30.0  # times its error that a response must be, to be trusted
_SMALLEST_SHARE = 1e-4  # of the strongest direction of a response, for another direction to count
_HEAVIEST_LOAD_WEIGHTS = 1.4
_SPARE_STEPS_PER_TICK = 0.65  # the kernel's own allowance, when it picks the step


@lru_cache(maxsize=8)
def _in_whole_samples(template: GaitTemplate | None, speed_m_s: float) -> GaitTemplate:
    template = template or template_at(speed_m_s)
    return replace(template, period_s=round(template.period_s / SAMPLE_PERIOD_S) * SAMPLE_PERIOD_S)


def periodic_run(run: Run) -> Run:
    """With a stride of whole samples and a fixed RK4 step, so that the sampled loop is periodic and smooth."""
    rig = scenario_of(run)
    fewest_hz, per_newton_hz = step_rates_hz(run)
    load_n = _HEAVIEST_LOAD_WEIGHTS * rig.robot.wearer_mass_kg * GRAVITY_M_S2
    loaded_hz = load_n * per_newton_hz + _SPARE_STEPS_PER_TICK * rig.controller.rate_hz
    step_s = max(1e-5, 1 / max(fewest_hz, loaded_hz))
    changes = {"max_step_s": step_s, "strides": SETTLING_STRIDES + FOLLOWED_STRIDES + 1, "warmup_strides": 0}
    return Run(rig.changed(changes), template=_in_whole_samples(run.template, first_speed_m_s(run)))


def _walk(run: Run, parts: Parts, nudges: Floats, columns: list[int], units: Floats) -> Floats:
    """(strides + 1, rows, states): those `columns` of the state at each section. NaN if any row fails.

    `nudges`, (rows, states), is added at the first section. It and the result are in `units`.
    """
    assert run.template is not None
    loop = Loop([run] * len(nudges), parts)
    stride_samples = round(run.template.period_s / SAMPLE_PERIOD_S)
    sections = []
    for stride in range(FOLLOWED_STRIDES + 1):
        while loop.sample < (SETTLING_STRIDES + stride + SECTION_PHASE) * stride_samples - 0.5:
            loop.step()
        if stride == 0:
            loop.engine.state_rows[:, columns] += units * nudges
        sections.append(loop.engine.state_rows[:, columns] / units)
    return np.array(sections) * (1 if set(loop.statuses) == {OK} else np.nan)


def _nudged_walks(run: Run, parts: Parts) -> Floats:
    """`_walk` with one undisturbed row, then a row for each state nudged up, then one for each nudged down."""
    layout = build_kernel(parts.law, structure_of(run.settings).form).state
    columns = [column for name in NUDGES for column in range(layout.size)[layout.slices[name]]]
    units = layout.pack(NUDGES)[columns]
    each_state = np.eye(len(columns))
    nudges = np.vstack([np.zeros(len(columns)), each_state, -each_state])
    try:
        return _walk(run, parts, nudges, columns, units)
    except PartError:  # perhaps a plug-in that takes one run at a time
        return np.hstack([_walk(run, parts, row[None], columns, units) for row in nudges])


def multipliers_from(responses: Sequence[Floats], errors: Sequence[float]) -> list[float]:
    """Moduli, largest first, from each stride's (states, nudges) response R and the 2-norm of its error.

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
    """Moduli, largest first, for the task's one noise-free run. Empty if it fails or no stride repeats."""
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
