"""A program that follows a release's user docs keeps working, or the changelog gives its upgrade step."""

import json
from pathlib import Path

import pytest
from released_interface import PARTS

SNAPSHOTS = sorted(Path(__file__).parent.glob("stored/*/interface.json"))
# The starts of the lines that were changed on purpose.
CHANGED = (
    "legrig.ExtendedKalmanFilter.use_parameters",
    "legrig.Source.read",
    "noise.rate_hz = ",
    "sensors.effort = ",
    "tune.weights.load = ",
    "onboard: minds_tremor",
)


@pytest.mark.parametrize("part", PARTS)
def test_nothing_released_has_gone(part):
    released = {line for path in SNAPSHOTS for line in json.loads(path.read_bytes())[part]}
    assert released
    gone = released - set(PARTS[part]())
    assert sorted(line for line in gone if not line.startswith(CHANGED)) == []
