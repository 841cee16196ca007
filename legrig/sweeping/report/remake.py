"""Remake the report of any folder of results."""

from pathlib import Path

from legrig.core.errors import InputError
from legrig.report.manifest import MANIFEST, read_manifest
from legrig.report.publish import PAGE, republish
from legrig.sweeping.results import RUN_INFO, RUNS
from legrig.sweeping.trace_archive import TRACES


def _is_remade_from_runs(folder: Path) -> bool:
    if not ((folder / RUNS).is_file() and (folder / RUN_INFO).is_file()):
        return False
    try:
        manifest = read_manifest(folder)
    except InputError:
        return True
    # A folder passed on without its traces keeps the figures that were drawn from them.
    needs_traces = any(item.kind == "figure" and item.name == "joints" for item in manifest.items)
    return manifest.from_runs and ((folder / TRACES).is_file() or not needs_traces)


def remake_report(folder: Path, *, vector: bool = True) -> tuple[Path, str]:
    """The page, and the file that it was made from.

    A sweep's tables and figures are worked out again from its runs. Any other page is put together from the
    tables and figures that its command left.
    """
    if _is_remade_from_runs(folder):
        from legrig.sweeping.report.findings import publish_sweep

        publish_sweep(folder, vector=vector)
        return folder / PAGE, RUNS
    if not (folder / MANIFEST).is_file():
        problem = f"has neither {MANIFEST} nor {RUNS} with {RUN_INFO}" if folder.is_dir() else "not a folder"
        raise InputError(
            f"{folder}: {problem}. Name the folder of a finished run, tuning, study or evaluation."
        )
    return republish(folder), MANIFEST
