"""Training the `rai` reference generator on the rig: to give the template's knee and ankle from hip and thigh."""

from dataclasses import replace
from typing import Any

import numpy as np

from legrig.core.errors import InputError
from legrig.estimators.joint_reference.channels import HIP_AND_THIGH, RATE_HZ, TARGET_ANGLES, frame_times_s
from legrig.estimators.models.family import FitRequest, ModelFamily, RigPlan
from legrig.estimators.models.model_file import RIG_SOURCE, TrainedModel
from legrig.estimators.models.series import Series
from legrig.learning.curriculum import Curriculum
from legrig.learning.randomisation import training_seeds
from legrig.learning.scores import check_learned, explained_in_series
from legrig.report.findings import Findings
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.schema import Scenario
from legrig.simulator.run import OK, Run, RunResult
from legrig.simulator.settings import SAMPLE_PERIOD_S

SPEEDS_M_S = (0.8, 1.0, 1.2, 1.4, 1.6, 1.8)
STRIDES = 3
VALIDATION_EVERY = 7  # shares no factor with the number of speeds, so validation gets some of each
KNEE_AND_ANKLE_COLUMNS = slice(2, 4)


def _draw_run(base: Scenario, place: int, seed: int) -> Run:
    generator = np.random.default_rng(seed)
    changes: dict[str, Any] = {"reference.source": "template", "strides": STRIDES, "warmup_strides": 0}
    if not base.gait.files:
        changes["gait.speed"] = SPEEDS_M_S[place % len(SPEEDS_M_S)]
    if generator.random() < 0.6:
        changes["gait.timing_variation"] = generator.uniform(0, 0.05)
    if generator.random() < 0.3:
        changes["treadmill.wander_rms_m"] = generator.uniform(0, 0.008)
    snr_db = None if generator.random() < 0.5 else generator.uniform(5, 40)
    return make_run(base.changed(changes), snr_db, seed)


def _series(result: RunResult) -> Series:
    """A reading is a mean over one period, so it is paired with the reference at that period's middle."""
    time_s, traces = result.traces["time_s"], result.traces
    frames_s = frame_times_s(time_s)
    inputs = [np.interp(frames_s, time_s, channel) for channel in traces["readings"].T]
    angles = traces["q_ref"][:, KNEE_AND_ANKLE_COLUMNS]
    targets = [np.interp(frames_s - SAMPLE_PERIOD_S / 2, time_s, angle) for angle in angles.T]
    return Series(np.column_stack(inputs), np.column_stack(targets), HIP_AND_THIGH, TARGET_ANGLES, RATE_HZ)


def train_reference(
    family: ModelFamily, request: FitRequest, curriculum: Curriculum, plan: RigPlan
) -> TrainedModel:
    """Fill an empty `request` with runs that follow the curriculum's own gait on the true force, and fit once."""
    if plan.iterations > 1:
        raise InputError(f"{request.kind} is trained in one iteration. Leave out --rounds.")
    base = curriculum.base
    seeds = training_seeds(request.seed, plan.runs)
    drawn = [_draw_run(base, place, seed) for place, seed in enumerate(seeds)]
    results = run_together(drawn, "measured", traced=True, recorded=HIP_AND_THIGH)
    walked = [_series(result) for result in results if result.status == OK]
    if not walked:
        raise InputError(
            f"{curriculum.name}: no run to learn from, even on the true force ({results[0].status})."
        )
    training = [series for place, series in enumerate(walked) if place % VALIDATION_EVERY != 1]
    validation = walked[1::VALIDATION_EVERY]
    model = family.fit(replace(request, training=training, validation=validation))
    check_learned(explained_in_series(family, model, training), request.settings)
    speeds_m_s = {run.template.speed_m_s if run.template else run.settings.gait.speed or 0 for run in drawn}
    trained_on = {"source": RIG_SOURCE, "scenario": curriculum.name, "seeds": [seeds[0], seeds[-1]]}
    return model.with_metadata(trained_on=trained_on | {"speeds_m_s": sorted(speeds_m_s)})


def reference_findings(model: TrainedModel) -> Findings:
    """Report the speeds that the model has seen, and how to walk with it."""
    speeds = ", ".join(f"{speed:g}" for speed in model.metadata.trained_on["speeds_m_s"])
    return Findings(
        title=f"{model.metadata.kind}, trained on the simulated rig",
        answer=[f"Trained at {speeds} m/s. Walk with it: `legrig run paper --set reference.source=MODEL`."],
        items=[],
    )
