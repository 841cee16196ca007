"""Training a model on a leg's logs, from nothing or from a model that is to be calibrated."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress, zip_longest

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.core.sensors import LOAD_CELL
from legrig.estimators.knee_ankle.inputs import KneeAnkleFamily
from legrig.estimators.models.family import FitRequest, ModelFamily
from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.models.series import WRENCH_OUTPUTS, RigRuns, Series, Trial
from legrig.learning.logs.gathered import GatheredLog
from legrig.learning.recordings import SplitShares
from legrig.learning.trials import fingerprint, with_channels
from legrig.simulator.settings import SAMPLE_RATE_HZ

SHORTEST_TRAINING_S = 5


def _series(family: ModelFamily, request: FitRequest, runs: RigRuns, measured: tuple[str, ...]) -> Series:
    """Return what the family learns from one run. A model of plain readings has only the channels that it needs."""
    (series,) = family.rig_series(runs, request.settings)
    if not isinstance(family, KneeAnkleFamily):
        return series
    # A new one does not read its own last output, since the log has no estimate to put there.
    start = request.start.metadata if request.start else None
    names = (start.inputs, start.outputs) if start else (family.sensors, measured)
    return with_channels(Trial("", np.empty(0), series), *names).series


def fit_on_logs(
    family: ModelFamily,
    request: FitRequest,
    logs: Sequence[GatheredLog],
    split: SplitShares,
    applied: Sequence[Floats] = (),
) -> TrainedModel:
    """Split each log in time, and fill an empty `request` with it. The held-out part never reaches `fit`.

    `applied` is the estimate of `request.start` on each log, for a model that reads its own last output.
    The model's `trained_on` gains the list of logs, so that `evaluate` knows what it has seen.
    """
    name = logs[0].trial.name
    each = list(zip_longest(logs, applied))
    parts = [
        [runs for log, estimate in each for runs in log.runs(start, stop, estimate)]
        for start, stop in ((0, split.training), (split.training, split.validation))
    ]
    known_s = sum(np.isfinite(runs.wrench[0]).sum(axis=0) for runs in parts[0]) / SAMPLE_RATE_HZ + np.zeros(3)
    if known_s[1] < SHORTEST_TRAINING_S:
        raise InputError(
            f"{name}: the part to learn from has {known_s[1]:.1f} s with a measured load_fz, and it needs "
            f"{SHORTEST_TRAINING_S} s. Give a longer log, such as 30 s of walking."
        )
    if not (known_s.all() or request.start or isinstance(family, KneeAnkleFamily)):
        raise InputError(
            f"{name}: a new '{request.kind}' model learns {', '.join(LOAD_CELL)}, and this log lacks "
            f"{LOAD_CELL[int(np.argmin(known_s))]}. `legrig calibrate` needs only load_fz."
        )
    measured = tuple(compress(WRENCH_OUTPUTS, known_s))
    training, validation = ([_series(family, request, runs, measured) for runs in part] for part in parts)
    model = family.fit(replace(request, training=training, validation=validation))
    earlier = request.start.metadata.trained_on if request.start else {"source": "logs"}
    seen = [
        {"name": log.trial.name, "fingerprint": fingerprint(log.trial.series), "seen_share": split.validation}
        for log in logs
    ]
    record = {"trials": [*earlier.get("trials", []), *seen], "split": list(split), "seed": request.seed}
    mass_kg = float(np.mean([log.context.wearer_mass_kg for log in logs]))
    return model.with_metadata(mass_kg=mass_kg, trained_on=earlier | record)
