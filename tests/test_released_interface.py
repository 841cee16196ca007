"""A program written against a release keeps working: nothing that the release offered has gone."""

import json
from pathlib import Path

import pytest
from released_interface import PARTS

SNAPSHOTS = sorted(Path(__file__).parent.glob("stored/*/interface.json"))


@pytest.mark.parametrize("part", PARTS)
def test_nothing_released_has_gone(part):
    released = {line for path in SNAPSHOTS for line in json.loads(path.read_bytes())[part]}
    assert released
    assert sorted(released - set(PARTS[part]())) == []
