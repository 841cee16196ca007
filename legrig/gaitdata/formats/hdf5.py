"""HDF5 files whose arrays are (samples, columns) or (steps, samples, columns), with named columns."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from legrig.core.errors import InputError
from legrig.gaitdata.formats.table import MAX_COLUMNS, MAX_VALUES, RawTable

NAME_ATTRIBUTES = ("columns", "column_names", "labels")
RATE_ATTRIBUTES = ("rate_hz", "sampling_rate", "sample_rate", "rate", "fs")


def _attribute(array: Any, names: tuple[str, ...]) -> Any:
    """From the array, or else its group, or else the file."""
    for holder in (array, array.parent, array.file):
        for name in holder.attrs:
            if name.lower() in names:
                return holder.attrs[name]
    return None


def _column_names(array: Any) -> list[str] | None:
    listed = _attribute(array, NAME_ATTRIBUTES)
    if isinstance(listed, str | bytes):
        listed = json.loads(listed)
    if not isinstance(listed, list | np.ndarray) or len(listed) != array.shape[-1]:
        return None
    return [name.decode() if isinstance(name, bytes) else str(name) for name in listed]


def _table(path: Path, array: Any, names: list[str]) -> RawTable:
    if array.size > MAX_VALUES or len(names) > MAX_COLUMNS:
        raise InputError(
            f"{path}: {array.name} is over the limit of {MAX_COLUMNS:,} columns or {MAX_VALUES:,} values."
        )
    values, rate_hz = array[()].astype(float), _attribute(array, RATE_ATTRIBUTES)
    table = RawTable(path, rate_hz=None if rate_hz is None else float(np.ravel(rate_hz)[0]))
    if values.ndim == 3:
        values[~values.any(axis=2)] = np.nan
        values = np.pad(values, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
        table.notes.append(
            f"The {len(values)} steps of {array.name} are laid end to end, with gaps between them."
        )
    for name, column in zip(names, values.reshape(-1, len(names)).T, strict=True):
        table.add(name, column)
    return table


def read_hdf5(path: Path, trial: int | None) -> list[RawTable]:
    """Each array is a trial, counted from 1 in the order of their names. Rows of zeros are padding."""
    try:
        import h5py
    except ImportError:
        raise InputError(f"{path}: reading HDF5 needs one more package: pip install h5py") from None
    arrays = []

    def visit(_: str, item: Any) -> None:
        is_table = (
            isinstance(item, h5py.Dataset) and item.ndim in (2, 3) and item.size and item.dtype.kind in "fiu"
        )
        # External and virtual arrays are other files' contents.
        if is_table and not (item.external or item.is_virtual) and (names := _column_names(item)):
            arrays.append((item, names))

    try:
        with h5py.File(path, "r") as file:
            file.visititems(visit)
            if not arrays:
                raise InputError(
                    f"{path}: no array has its column names in an attribute called {NAME_ATTRIBUTES[0]}. "
                    "Add one, or export the trial as CSV."
                )
            if (trial or 1) > len(arrays):
                raise InputError(f"{path}: --trial is {trial}, and the file holds {len(arrays)}.")
            array, names = arrays[(trial or 1) - 1]
            table = _table(path, array, names)
            if len(arrays) > 1:
                table.notes.append(
                    f"The file holds {len(arrays)} trials, and only {array.name} is read (--trial)."
                )
            return [table]
    except InputError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError, TypeError) as error:
        raise InputError(f"{path}: this HDF5 file is damaged or cut short ({error}).") from None
