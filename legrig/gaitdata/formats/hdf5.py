"""HDF5 files whose arrays are (samples, columns) or (steps, samples, columns), with named columns."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from legrig.core.errors import InputError
from legrig.gaitdata.formats.conventions import optional_module, pick_trial
from legrig.gaitdata.table import RawTable, check_size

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
    check_size(f"{path}, {array.name}", array.size // len(names), len(names))
    values = array[()].astype(float)
    rate_hz = _attribute(array, RATE_ATTRIBUTES)
    table = RawTable(path, rate_hz=None if rate_hz is None else float(np.ravel(rate_hz)[0]))
    if values.ndim == 3:
        values[~values.any(axis=2)] = np.nan
        values = np.pad(values, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
        table.notes.append(f"The {len(values)} steps of {array.name} are laid end to end, with gaps between.")
    for name, column in zip(names, values.reshape(-1, len(names)).T, strict=True):
        table.add(name, column)
    return table


def _named_arrays(file: Any) -> list[tuple[Any, list[str]]]:
    """Each array of numbers whose columns have names, with those names."""
    items: list[Any] = []
    file.visititems(lambda _, item: items.append(item))
    arrays = [one for one in items if getattr(one, "ndim", 0) in (2, 3) and one.dtype.kind in "fiu"]
    # External and virtual arrays are other files' contents.
    own = [array for array in arrays if array.size and not (array.external or array.is_virtual)]
    return [(array, names) for array in own if (names := _column_names(array))]


def read_hdf5(path: Path, trial: int | None) -> list[RawTable]:
    """Each array is a trial, counted from 1 in the order of their names. Rows of zeros are padding."""
    h5py = optional_module("h5py", path, "HDF5")
    try:
        with h5py.File(path, "r") as file:
            arrays = _named_arrays(file)
            if not arrays:
                raise InputError(f"{path}: no array names its columns in an attribute 'columns'. Add one.")
            picked = pick_trial(path, [array.name for array, _ in arrays], trial)
            return picked.marked([_table(path, *arrays[picked.place])])
    except InputError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError, TypeError) as error:
        raise InputError(f"{path}: this HDF5 file is damaged or cut short ({error}).") from None
