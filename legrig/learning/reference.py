"""Training the `rai` reference generator on the rig: to give the template's knee and ankle from hip and thigh."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from legrig.core.errors import InputError
from legrig.core.validation import validate
from legrig.estimators.joint_reference.channels import HIP_AND_THIGH, RATE_HZ, TARGET_ANGLES, frame_times_s
from legrig.estimators.joint_reference.family import FAMILY
from legrig.estimators.models.family import FitRequest
from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.models.series import Series
from legrig.learning.rig import SEEDS_PER_TRAINING, VALIDATION_EVERY
from legrig.learning.trials import RIG_SOURCE
from legrig.report.findings import Findings
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.schema import FIRST_TRAINING_SEED, Scenario
from legrig.simulator.run import OK, Run, RunResult
from legrig.simulator.settings import SAMPLE_PERIOD_S

SPEEDS_M_S = (0.8, 1.0, 1.2, 1.4, 1.6, 1.8)
RUNS = 240
STRIDES = 3
# What the loop needs, whatever else is set.
FIXED_SETTINGS = {"joints": "hip-and-thigh", "predict": "knee-and-ankle", "cutoff_hz": None}
DEFAULT_SETTINGS = {
    "lead_frames": 2,
    "input_noise": 0.0,
    "offset_noise": 0.02,
    "history_noise": 0.1,
    "increments": False,
    "weight_decay": 0.0,
    "updates": 2000,
    "learning_rate": 0.01,
}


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
    targets = [np.interp(frames_s - SAMPLE_PERIOD_S / 2, time_s, angle) for angle in traces["q_ref"][:, 2:].T]
    return Series(np.column_stack(inputs), np.column_stack(targets), HIP_AND_THIGH, TARGET_ANGLES, RATE_HZ)


def train_reference(
    settings: Mapping[str, Any] | None = None,
    *,
    scenario: Scenario | None = None,
    runs: int | None = None,
    seed: int = 0,
    progress: Callable[[float], None] = lambda fraction: None,
) -> TrainedModel:
    """Learns from runs that follow `scenario`'s template on the true force, with drawn noise and cadence."""
    checked = validate(FAMILY.Settings, DEFAULT_SETTINGS | FIXED_SETTINGS | dict(settings or {}), "--set")
    for name, value in FIXED_SETTINGS.items():
        if getattr(checked, name) != value:
            raise InputError(f"--set {name}: on the rig this is always {str(value).lower()}. Leave it out.")
    base, first_seed = scenario or Scenario(name="default"), FIRST_TRAINING_SEED + seed * SEEDS_PER_TRAINING
    drawn = [_draw_run(base, place, first_seed + place) for place in range(runs or RUNS)]
    results = run_together(drawn, "measured", traced=True, recorded=HIP_AND_THIGH)
    walked = [_series(result) for result in results if result.status == OK]
    if not walked:
        raise InputError(f"{base.name}: no run to learn from, even on the true force ({results[0].status}).")
    # A count that shares no factor with the number of speeds holds out some of each.
    validation = walked[1 :: VALIDATION_EVERY - 1]
    training = [series for place, series in enumerate(walked) if place % (VALIDATION_EVERY - 1) != 1]
    model = FAMILY.fit(FitRequest("rai", training, validation, checked, seed, progress=progress))
    trained_on = {
        "source": RIG_SOURCE,
        "scenario": base.name,
        "seeds": [first_seed, first_seed + len(drawn) - 1],
        "speeds_m_s": sorted(
            {run.template.speed_m_s if run.template else run.settings.gait.speed or 0 for run in drawn}
        ),
    }
    return replace(model, metadata=model.metadata.model_copy(update={"trained_on": trained_on}))


def reference_findings(model: TrainedModel) -> Findings:
    speeds = ", ".join(f"{speed:g}" for speed in model.metadata.trained_on["speeds_m_s"])
    return Findings(
        title="rai, trained on the simulated rig",
        answer=[f"Trained at {speeds} m/s. Walk with it: `legrig run paper --set reference.source=MODEL`."],
        items=[],
    )
