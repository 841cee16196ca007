"""A sweep's traces as CSV, MATLAB and OpenSim files."""

import io
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import pandas as pd
from scipy.io import savemat

from legrig.core.errors import InputError, suggest
from legrig.core.outputs import claim_folder, write_outputs
from legrig.report.csv_files import csv_text, write_csv
from legrig.report.publish import file_stem
from legrig.simulator.traces import Trace
from legrig.sweeping.opensim import opensim_files
from legrig.sweeping.results import SweepResults, read_sweep

EXPORTS = "traces"
_LONGEST_NAME = 30
_DIGITS = 7  # all that float32 holds
_MAT_BANNER = b"MATLAB 5.0 MAT-file, written by legrig".ljust(116)  # in place of SciPy's, which is dated


def _csv(trace: Trace, _stem: str) -> dict[str, str]:
    return {".csv": csv_text(trace.table(), digits=_DIGITS)}


def _mat(trace: Trace, _stem: str) -> dict[str, bytes]:
    stream = io.BytesIO()
    savemat(stream, {name: column.to_numpy() for name, column in trace.table().items()}, oned_as="column")
    return {".mat": _MAT_BANNER + stream.getvalue()[len(_MAT_BANNER) :]}


# From a trace and its files' stem to the content of each file, by the ending of its name.
FORMATS: dict[str, Callable[[Trace, str], Mapping[str, str | bytes]]] = {
    "csv": _csv,
    "mat": _mat,
    "mot": opensim_files,
}


def _stem(sweep: SweepResults, row: int, run: pd.Series) -> str:
    words = [text[-_LONGEST_NAME:] for text in (run["estimator"], sweep.describe(run))]
    return file_stem(f"{row}-{'-'.join(words)}-seed{run['seed']}")


def export_traces(folder: Path | str, formats: Iterable[str] = tuple(FORMATS)) -> list[Path]:
    """Write each traced run into the folder's traces/, beside an index.csv that says which run is which."""
    folder = Path(folder)
    names = [name.lower().lstrip(".") for name in ([formats] if isinstance(formats, str) else formats)]
    for name in names:
        if name not in FORMATS:
            raise InputError(f"there is no export format '{name}'. {suggest(name, FORMATS)}")
    sweep = read_sweep(folder)
    runs = sweep.require_traces().sort_index()
    stems = [_stem(sweep, row, run) for row, run in runs.iterrows()]
    keys = [*sweep.condition_keys, *(key for key in sweep.info.drawn_keys if key in runs)]
    index = runs[["estimator", *dict.fromkeys(keys), "seed", "status"]].reset_index(names="row")
    written: list[Path] = []
    with claim_folder(folder):
        write_csv(index.assign(file=stems), folder / EXPORTS / "index.csv")
        for stem, trace in zip(stems, sweep.traces(runs), strict=True):
            files = {
                folder / EXPORTS / f"{stem}{ending}": content
                for name in dict.fromkeys(names)
                for ending, content in FORMATS[name](trace, stem).items()
            }
            write_outputs(files)
            written += files
    return written
