import json

import pytest
from pydantic import BaseModel

from legrig import InputError, load_scenario
from legrig.core.versioned import FileFormat
from legrig.execution.journal import resume_folder
from legrig.scenarios import loading


def to_metres(content):
    return {"length_m": content["length_mm"] / 1000}


def to_a_list(content):
    return {"lengths_m": [content["length_m"]]}


class Third(BaseModel):
    format_version: int
    lengths_m: list[float]


THREE_VERSIONS = FileFormat({1: to_metres, 2: to_a_list})


@pytest.mark.parametrize(
    "content",
    [
        {"format_version": 1, "length_mm": 250},
        {"format_version": 2, "length_m": 0.25},
        {"format_version": 3, "lengths_m": [0.25]},
    ],
)
def test_every_older_version_opens_through_the_steps_after_it(tmp_path, content):
    (tmp_path / "old.json").write_text(json.dumps(content))
    assert THREE_VERSIONS.read(tmp_path / "old.json", Third) == Third(format_version=3, lengths_m=[0.25])


@pytest.mark.parametrize(("version", "words"), [(4, "newer legrig"), (0, "no format"), (True, "no format")])
def test_a_version_that_legrig_never_wrote_is_refused(version, words):
    with pytest.raises(InputError, match=f"old.json: .*{words}"):
        THREE_VERSIONS.upgrade({"format_version": version}, "old.json")


def test_a_scenario_without_a_version_is_migrated_from_the_first(tmp_path, monkeypatch):
    def steps_to_strides(content):
        return {"strides": content["steps"] // 2}

    monkeypatch.setattr(loading, "SCENARIO_FORMAT", FileFormat({1: steps_to_strides}))
    for text in ("steps: 8", "format_version: 1\nsteps: 8", "format_version: 2\nstrides: 4"):
        (tmp_path / "mine.yaml").write_text(text)
        assert load_scenario(tmp_path / "mine.yaml").strides == 4


def test_a_folder_of_a_newer_legrig_is_left_alone(tmp_path):
    (tmp_path / "fingerprint.json").write_text('{"format_version": 2, "fingerprint": "a"}')
    with pytest.raises(InputError, match="newer legrig"):
        resume_folder(tmp_path, "sweep", "a", force=True).__enter__()
