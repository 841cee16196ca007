"""The rate of estimators, the range of speeds, and a check that several blocks of keys use."""

from pydantic import AfterValidator

from legrig.core.errors import suggest

SAMPLE_RATE_HZ = 100
SAMPLE_PERIOD_S = 1 / SAMPLE_RATE_HZ
SLOWEST_WALK_M_S, FASTEST_M_S = 0.4, 1.9
SLOWEST_TRAINED_M_S = 0.75
"""Training draws its speeds from here up, and a model file that names no speeds covers these."""


def one_of(names: tuple[str, ...]) -> AfterValidator:
    """Refuses a word that is not among `names`, and suggests the nearest."""

    def check(name: str) -> str:
        if name not in names:
            raise ValueError(f"is not a valid name here. {suggest(name, names)}")
        return name

    return AfterValidator(check)
