import pytest

import legrig

# Two gains, the load cell alone, and as few runs as will do.
SMALL = {
    "estimators": ["measured"],
    "noise.snr_db": [16],
    "seeds": 1,
    "strides": 1,
    "tune": {"gains": ["feedback.thigh", "epsilon"], "runs": 2, "trials": 9, "batch": 4},
}


@pytest.fixture(scope="session")
def small():
    return lambda **changes: legrig.load_scenario(
        SMALL, {key.replace("__", "."): value for key, value in changes.items()}
    )
