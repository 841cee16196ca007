"""A reader that cannot settle a value asks, with a mapping file that answers."""

import re
import tempfile
from pathlib import Path

import pytest

from legrig.core.errors import InputError
from legrig.gaitdata.questions import Question, ask
from legrig.gaitdata.read_options import ReadOptions


def doubtful(options):
    if options.angle_unit is None:
        raise Question("The unit is unclear.", angle_unit="deg")
    if "right_knee" not in options.columns:
        raise Question("Two columns fit.\nmass_kg: 9", columns={"right_knee": {"column": "no: #1 °"}})
    return options


def written(read, options=None):
    with pytest.raises(InputError) as refusal:
        ask(read, Path("data/walk.csv"), options or ReadOptions())
    return Path(re.search(r"mapping='(.+)'", str(refusal.value))[1]), str(refusal.value)


def test_one_file_answers_every_question_and_keeps_what_the_user_stated():
    path, message = written(doubtful, ReadOptions(rate_hz=50, columns={"time": "tick"}))
    assert "unclear" in message and "Two columns" in message and "--mapping walk.mapping.yaml" in message
    answered = ask(doubtful, Path("walk.csv"), ReadOptions(mapping=path).resolved())
    columns = {"time": "tick", "right_knee": {"column": "no: #1 °"}}
    assert answered == ReadOptions(rate_hz=50, angle_unit="deg", columns=columns)


def test_a_file_that_the_user_edited_is_kept_and_an_unchanged_one_is_not_written_twice():
    first, _ = written(doubtful)
    assert written(doubtful)[0] == first
    first.write_text("angle_unit: rad\n")
    assert written(doubtful)[0] != first
    assert first.read_text() == "angle_unit: rad\n"


def test_a_folder_that_cannot_be_written_sends_the_file_to_a_temporary_one(tmp_path, monkeypatch):
    real_open = Path.open

    def read_only(path, mode="r", *rest, **keywords):
        if "x" in mode and not path.is_absolute():
            raise PermissionError
        return real_open(path, mode, *rest, **keywords)

    monkeypatch.setattr(Path, "open", read_only)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    path, _ = written(doubtful)
    assert tmp_path in path.parents and ReadOptions(mapping=path).resolved().angle_unit == "deg"


def test_a_value_with_no_best_reading_is_left_to_fill_in():
    def needs_mass(options):
        if options.mass_kg is None:
            raise Question("No mass is stated.", mass_kg=None)

    path, message = written(needs_mass)
    assert "Fill in" in message and "\nmass_kg: null\n" in path.read_text()
    assert written(needs_mass, ReadOptions(mapping=path).resolved())[0] == path
