"""The rules of legrig/core/outputs.py. tests/test_overwriting.py checks that every command follows them."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from legrig import InputError
from legrig.core import outputs
from legrig.core.outputs import (
    LEDGER,
    check_output,
    claim_folder,
    keeping_inputs,
    remove_outputs,
    write_output,
    write_outputs,
)
from legrig.core.text import read_text
from legrig.execution.journal import resume_folder

STORED = Path(__file__).parents[1] / "stored"


def test_a_file_is_legrigs_until_the_user_edits_it(tmp_path):
    path = tmp_path / "new folder" / "forcé.csv"
    write_output(path, "first")
    with pytest.raises(InputError, match="already exists"):
        check_output(path, force=False)
    write_output(path, "second")
    moved = path.parent.rename(tmp_path / "moved") / path.name
    write_output(moved, "third")
    moved.write_text("mine")
    with pytest.raises(InputError, match="edited since"):
        write_output(moved, "fourth")
    remove_outputs([moved])
    assert moved.read_text() == "mine"


def test_one_foreign_file_stops_all_from_being_written(tmp_path):
    (tmp_path / "b").write_text("mine")
    with pytest.raises(InputError, match="not recorded as written by legrig"):
        write_outputs({tmp_path / "a": "new", tmp_path / "b": "new"})
    assert [path.name for path in tmp_path.iterdir()] == ["b"]


def test_an_input_is_kept_under_any_of_its_names(tmp_path):
    path = tmp_path / "log.csv"
    write_output(path, "log")
    os.link(path, tmp_path / "link.csv")
    with keeping_inputs():
        read_text(tmp_path / "link.csv", 100)
        remove_outputs([path])
        with pytest.raises(InputError, match="one of the inputs"):
            write_output(path, "estimate")
    with pytest.raises(InputError, match="one of the inputs"):
        check_output(path, force=True, inputs=[str(path)])
    assert path.read_text() == "log"
    write_output(path, "a later call may replace it")


def test_a_model_of_any_release_is_known_by_its_header(tmp_path):
    from safetensors.numpy import save_file

    check_output(Path(shutil.copy(STORED / "v1" / "model.safetensors", tmp_path)), force=True)
    save_file({}, tmp_path / "other.safetensors", metadata={"format": "pt"})
    with pytest.raises(InputError, match="not recorded"):
        check_output(tmp_path / "other.safetensors", force=True)


def test_a_write_that_fails_leaves_the_old_file_legrigs_own(tmp_path, monkeypatch):
    def full_disk(path, content):
        raise OSError("No space left on device")

    write_output(tmp_path / "a", "old")
    with monkeypatch.context() as patch:
        patch.setattr(outputs, "write_atomically", full_disk)
        with pytest.raises(OSError, match="No space"):
            write_output(tmp_path / "a", "new")
    write_output(tmp_path / "a", "newer")


def test_two_writers_cannot_share_a_folder(tmp_path):
    def write():
        with claim_folder(tmp_path / "a" / "b"):
            pass

    with claim_folder(tmp_path / "a" / "b", "report"), ThreadPoolExecutor(1) as other:
        write()  # the same writer may claim it again
        assert "another legrig" in str(other.submit(write).exception())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", ["sweep", "tuning"])
@pytest.mark.parametrize("release", ["v1", "v2"])
def test_force_replaces_a_released_folder_and_keeps_the_users_files(tmp_path, release, kind):
    folder = shutil.copytree(STORED / release / kind, tmp_path / kind)
    mine = [folder / name for name in ("notes.txt", "figures/mine.png", "traces/1.csv", ".progress/todo")]
    for path in mine:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    with (
        pytest.raises(InputError, match="different scenario"),
        resume_folder(folder, kind, "new", force=False),
    ):
        pass
    for other in {"sweep", "tuning", "export", "report"} - {kind}:
        with pytest.raises(InputError, match="another command"), claim_folder(folder, other, force=True):
            pass
    assert not (folder / LEDGER).exists()
    with resume_folder(folder, kind, "new", force=True):
        assert not {"scenario.yaml", "runs.csv", "tuned.yaml"} & set(os.listdir(folder))  # noqa: PTH208
        with pytest.raises(InputError, match="not recorded"):
            write_output(mine[1], "legrig's")
    assert {path.read_text() for path in mine} == {"mine"}


def test_a_file_edited_after_a_released_version_wrote_it_is_the_users(tmp_path):
    folder = shutil.copytree(STORED / "v1" / "tuning", tmp_path / "tuning", copy_function=shutil.copy)
    an_hour_later_s = (folder / "report.json").stat().st_mtime + 3600
    os.utime(folder / "tuned.yaml", (an_hour_later_s, an_hour_later_s))
    with pytest.raises(InputError, match=r"tuned\.yaml"), resume_folder(folder, "tuning", "new", force=True):
        pass
    assert (folder / "tuned.yaml").exists()
