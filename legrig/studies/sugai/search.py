"""Optuna's search over the paper's Table III. Every candidate gets the same amount of arithmetic."""

from itertools import pairwise

import numpy as np
import optuna

from legrig.estimators.camera_lstm.family import LstmSettings
from legrig.gaitdata.metrics import mean_absolute_error
from legrig.studies.sugai.people import WalkingTrial, cross_validate

LEARNING_RATES = (1e-4, 5e-4, 1e-3, 5e-3, 1e-2, 5e-2, 0.1)
FEWEST_UPDATES = 10
DRAWS_PER_CANDIDATE = 200


def _draw_settings(trial: optuna.Trial) -> dict[str, object]:
    layers = range(trial.suggest_int("layers", 1, 3))
    return {
        "units": [trial.suggest_int(f"units {layer}", 8, 256, step=4) for layer in layers],
        "dropout": [round(trial.suggest_float(f"dropout {n}", 0.2, 0.5, step=0.05), 2) for n in layers],
        "window": trial.suggest_int("window", 1, 50),
        "batch": trial.suggest_categorical("batch", [64, 128, 256, 512, 1024, 2048]),
        "learning_rate": trial.suggest_categorical("learning rate", LEARNING_RATES),
        "optimiser": trial.suggest_categorical("optimiser", ["sgd", "adagrad", "rmsprop", "adam"]),
    }


def update_cost(settings: LstmSettings, inputs: int) -> int:
    """Multiply-adds in one batch's forward pass, with an allowance for each sample's handling."""
    gates = sum(4 * width * (below + width) for below, width in pairwise((inputs, *settings.units)))
    return settings.batch * settings.window * (gates + 40_000)


def validation_error(walks: list[WalkingTrial], folds: list[set[str]], settings: LstmSettings) -> float:
    """The paper's eq. 8: mean absolute error in body weights, averaged over the folds."""
    errors = []
    for fold in folds:
        estimates = cross_validate(walks, [fold], settings)
        estimated = np.concatenate([forces for _, forces in estimates])
        measured = np.concatenate([walk.series.targets for walk, _ in estimates])
        errors.append(mean_absolute_error(estimated, measured))
    return float(np.mean(errors))


def search(
    walks: list[WalkingTrial], folds: list[set[str]], candidates: int, like: LstmSettings
) -> list[tuple[float, LstmSettings]]:
    """(error, settings), best first. Each training costs what one with the settings `like` does.

    Draws that could not afford `FEWEST_UPDATES` are passed over, and do not count as candidates.
    """
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    sampler = optuna.samplers.TPESampler(seed=0, n_startup_trials=min(10, candidates // 2 + 1))
    study = optuna.create_study(sampler=sampler)
    inputs = len(walks[0].series.input_names)
    tried: list[tuple[float, LstmSettings]] = []
    for _ in range(candidates * DRAWS_PER_CANDIDATE):
        trial = study.ask()
        settings = LstmSettings.model_validate(_draw_settings(trial) | {"mirror": like.mirror})
        updates = like.updates * update_cost(like, inputs) // update_cost(settings, inputs)
        if updates < FEWEST_UPDATES:
            study.tell(trial, state=optuna.trial.TrialState.FAIL)
            continue
        settings = settings.model_copy(update={"updates": updates})
        error = float(np.nan_to_num(validation_error(walks, folds, settings), nan=np.inf))
        study.tell(trial, error)
        tried.append((error, settings))
        if len(tried) == candidates:
            break
    return sorted(tried, key=lambda pair: pair[0])
