"""The variables of a MATLAB file as plain values. mat-io reads the container, from -v4 to -v7.3."""

import faulthandler
import os
import signal
import struct
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from legrig.core.errors import InputError
from legrig.gaitdata.formats.conventions import dspace_names
from legrig.gaitdata.table import MAX_VALUES

LONGEST_LOAD_S = 120
TIME = "time (s)"
UNIX_TIME_S = (9e8, 4e9)  # 1998 to 2096
_HDF5_VERSIONS = (b"\x00\x02IM", b"\x02\x00MI")  # bytes 124 to 128, in either byte order


class MatlabObject:
    """This stands for an object, such as a timeseries, whose contents only MATLAB can read."""


class MatlabTable(dict[str, Any]):
    """The columns, by name, of a table or of a capture from dSPACE or Simulink."""


def is_matlab(start: bytes) -> bool:
    """Tell whether a file's first bytes are MATLAB's. A -v4 file has no signature but its first array's header."""
    if start.startswith(b"MATLAB") and b"MAT-file" in start[:30]:
        return True
    for order, machine in ("<", 0), (">", 1000):
        kind, rows, columns, imaginary, name_bytes = struct.unpack(
            f"{order}5i", start[:20].ljust(20, b"\xff")
        )
        sized = min(rows, columns) >= 0 and imaginary in (0, 1) and 1 < name_bytes <= 64
        if sized and 0 <= kind - machine <= 52 and start[20:21].isalpha():
            return True
    return False


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _text(value: Any) -> str:
    return value.strip() if isinstance(value, str) else ""


def _heading(name: str, unit: Any) -> str:
    return f"{name} ({unit})" if _text(unit) else name


def _table(names: list[str], units: list[Any], columns: list[Any]) -> MatlabTable:
    """Keep the columns of numbers. One that holds dates is a time, whatever it is called."""
    table = MatlabTable()
    for name, unit, column in zip(names, units + [""] * len(names), columns, strict=False):
        values = _plain(np.asarray(column)) if np.asarray(column).dtype.kind in "fiubmM" else np.zeros(0)
        if values.ndim and len(values):
            is_date = values.ndim == 1 and UNIX_TIME_S[0] < values[0] < values[-1] < UNIX_TIME_S[1]
            is_time = (is_date or np.asarray(column).dtype.kind in "mM") and TIME not in table
            table[TIME if is_time else _heading(name, unit)] = values
    return table


def _of_frame(frame: pd.DataFrame) -> MatlabTable:
    names = list(map(str, frame.columns))
    units = list(frame.attrs.get("VariableUnits") or frame.attrs.get("varUnits") or [])
    units = units if len(units) == len(names) else []  # a variable of several columns has only one unit
    columns = [column.to_numpy() for _, column in frame.items()]
    if frame.index.dtype.kind in "mM":
        return _table([TIME, *names], ["", *units], [frame.index.to_numpy(), *columns])
    return _table(names, units, columns)


def _of_dspace(capture: dict[str, Any]) -> Any:
    """ControlDesk saves each signal in `Y`, with the number of its time vector in `X`."""
    signals = _listed(capture["Y"])
    names = dspace_names([f"{_text(one.get('Path'))}/{_text(one['Name'])}" for one in signals])
    rasters = [
        MatlabTable({_heading("time", one.get("Unit") or "s"): one["Data"]}) for one in _listed(capture["X"])
    ]
    for one, name in zip(signals, names, strict=True):
        _add(rasters[int(one.get("XIndex", 1)) - 1], _heading(name, one.get("Unit")), one["Data"])
    if len(rasters) == 1:
        return rasters[0]
    return {f"raster{number}": raster for number, raster in enumerate(rasters, 1)}


def _of_simulink(scope: dict[str, Any], variable: str) -> MatlabTable:
    """A Scope or a To Workspace block saves each signal in `signals`, beside one `time` that may be empty."""
    table = MatlabTable({TIME: scope["time"]} if np.size(scope.get("time", [])) else {})
    for one in _listed(scope["signals"]):
        block = _text(one.get("blockName")).rpartition("/")[2]
        name = (_text(one.get("label")) or _text(one.get("title")) or block or variable).strip("<>")
        parts = [part.strip(" <>") for part in name.split(",")]
        values = one["values"]
        if np.shape(values)[1:] == (len(parts),):  # a bus, whose label lists its signals
            table.update(zip(parts, values.T, strict=True))
        else:
            _add(table, name, values)
    return table


def _add(table: MatlabTable, name: str, values: Any) -> None:
    table[f"{name} (repeat {len(table)})" if name in table else name] = values


def _all_have(value: Any, *fields: str) -> bool:
    return all(isinstance(one, dict) and one.keys() >= set(fields) for one in _listed(value))


def _of_struct(fields: dict[str, Any], variable: str) -> Any:
    plain = {name: _plain(item, name) for name, item in fields.items() if not name.startswith("__")}
    if _all_have(plain.get("X"), "Data") and _all_have(plain.get("Y"), "Name", "Data"):
        return _of_dspace(plain)
    return _of_simulink(plain, variable) if _all_have(plain.get("signals"), "values") else plain


def _of_array(array: np.ndarray, variable: str) -> Any:
    if array.dtype.kind in "mM":
        return (array - np.zeros((), array.dtype)).squeeze() / np.timedelta64(1, "s")
    if array.dtype.kind not in "VOUT":
        return array.squeeze()
    items = list(array.ravel(order="F"))
    if array.dtype.names:
        items = [{name: item[name] for name in array.dtype.names} for item in items]
    items = [_plain(item, variable) for item in items]
    return items[0] if len(items) == 1 else items or ""


def _plain(value: Any, variable: str = "") -> Any:
    """Turn mat-io's value of a variable or field into dicts, lists, texts and arrays."""
    if isinstance(value, dict):
        return _of_struct(value, variable)
    if isinstance(value, np.ndarray):
        return _of_array(value, variable)
    if isinstance(value, pd.DataFrame):
        return _of_frame(value)
    if (
        getattr(value, "classname", None) == "table"
    ):  # mat-io leaves one from before MATLAB R2019 as it is stored
        names, properties = (_plain(value.properties[key]) for key in ("varnames", "props"))
        columns = list(value.properties["data"].ravel())
        return _table(_listed(names), _listed(properties.get("VariableUnits")), columns)
    return MatlabObject() if hasattr(value, "classname") else value


def _check_size(path: Path, is_hdf5: bool) -> None:
    """Refuse a file that unpacks to too many values, or whose arrays are other files' contents."""
    import h5py
    from matio import whosmat

    if is_hdf5:
        with h5py.File(path, "r") as file:
            links: list[Any] = []
            file.visititems_links(lambda name, link: links.append((name, link)))
            items = [file[name] for name, link in links if isinstance(link, h5py.HardLink)]
            arrays = [item for item in items if isinstance(item, h5py.Dataset)]
            if len(items) < len(links) or any(array.external or array.is_virtual for array in arrays):
                raise ValueError("it refers to other files")
            values = sum(float(array.size or 0) for array in arrays)
    else:
        values = sum(np.prod(shape, dtype=float) for shape, _ in whosmat(path).values())
    if values > MAX_VALUES:
        raise InputError(f"{path}: this is over the limit of {MAX_VALUES:,} values. Save fewer variables.")


def _fails_in_a_copy(load: Any, path: Path) -> bool:
    """The native reader can end the whole process on damaged bytes, so a copy of the process tries first.

    It then reads stray memory, so bytes that only raise an error in the copy may still crash the original.
    """
    if not hasattr(os, "fork"):
        return False
    child = os.fork()
    if child == 0:
        try:
            faulthandler.disable()
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(LONGEST_LOAD_S)
            load(path)
            os._exit(0)
        finally:
            os._exit(1)
    return os.waitpid(child, 0)[1] != 0


def load_variables(path: Path, start: bytes) -> dict[str, Any]:
    """Return a file's variables. Structs are dicts, struct and cell arrays are lists, and arrays are squeezed."""
    # Importing mat-io would otherwise change this option of pandas for the whole program.
    with warnings.catch_warnings(action="ignore"), pd.option_context("future.infer_string", True):
        from matio import load_from_mat

        try:
            _check_size(path, start.startswith(b"MATLAB") and start[124:128] in _HDF5_VERSIONS)
            load = partial(load_from_mat, add_table_attrs=True)
            if _fails_in_a_copy(load, path):
                raise ValueError("its bytes are damaged, or of a kind that mat-io does not read")
            return _plain(load(path))
        except InputError:
            raise
        except Exception as error:  # the library raises a dozen kinds on a damaged file
            raise InputError(f"{path}: this MATLAB file is cut short or cannot be read ({error}).") from None
