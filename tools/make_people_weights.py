"""Train the shipped `best-people`: `python tools/make_people_weights.py DATA [OUT]`."""

import argparse
from pathlib import Path

from legrig.core.errors import InputError
from legrig.estimators.models.model_file import save_model
from legrig.estimators.people.family import FAMILY
from legrig.estimators.registry import WEIGHTS
from legrig.execution.progress import fraction_bar
from legrig.learning.recordings import train_on_trials
from legrig.studies.people.labs import ALL_FOR_TRAINING, NAME, TRAINING_LABS, both_legs, read_training


def main() -> None:
    """Learn from every clean stride of the training labs with the default settings, and write the model."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help=f"the folder that holds {', '.join(TRAINING_LABS)}")
    parser.add_argument("out", type=Path, nargs="?", default=WEIGHTS / f"{NAME}.safetensors")
    arguments = parser.parse_args()
    try:
        trials = both_legs(FAMILY, read_training(arguments.data))
        with fraction_bar(f"Training {NAME}") as progress:
            model = train_on_trials(NAME, trials, FAMILY.Settings(), ALL_FOR_TRAINING, progress=progress)
        save_model(model, arguments.out)
    except InputError as error:
        parser.error(str(error))
    print(f"Wrote {arguments.out}, from {sum(len(trial.strides) for trial in trials)} strides.")


if __name__ == "__main__":
    main()
