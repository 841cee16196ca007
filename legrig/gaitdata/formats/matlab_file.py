"""The MATLAB containers: -v4 to -v7 through SciPy, and -v7.3, which is HDF5, through h5py."""

import faulthandler
import os
import signal
import struct
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from legrig.core.errors import InputError
from legrig.gaitdata.formats.conventions import optional_module
from legrig.gaitdata.table import MAX_VALUES

LONGEST_LOAD_S = 120
MAX_ITEMS = 200_000  # arrays and structs in a -v7.3 file, where cells can refer to each other without end
_VERSION_BYTES = slice(124, 128)
_HDF5_VERSIONS = (b"\x00\x02IM", b"\x02\x00MI")  # in either byte order
_NUMBERS = (
    "double",
    "single",
    "logical",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
)


class MatlabObject:
    """Stands for a table, a string or another object, whose contents only MATLAB can read."""


def is_matlab(start: bytes) -> bool:
    """Whether a file's first bytes are MATLAB's. A -v4 file has no signature but its first array's header."""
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


def _crashes_scipy(path: Path) -> bool:
    """SciPy's reader can end the whole process on damaged bytes, so a copy of the process tries first."""
    from scipy.io import loadmat

    if not hasattr(os, "fork"):
        return False
    child = os.fork()
    if child == 0:
        try:
            faulthandler.disable()
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(LONGEST_LOAD_S)
            loadmat(path, appendmat=False)
        finally:
            os._exit(0)
    return os.waitpid(child, 0)[1] != 0


def _check_values(path: Path, values: float) -> None:
    if values > MAX_VALUES:
        raise InputError(f"{path}: this is over the limit of {MAX_VALUES:,} values. Save fewer variables.")


def _plain(value: Any) -> Any:
    """SciPy's value with its cell arrays as lists."""
    if type(value).__name__ == "MatlabOpaque":
        return MatlabObject()
    if hasattr(value, "_fieldnames"):  # a struct that SciPy left as it was, inside a matrix of cells
        value = {name: getattr(value, name) for name in value._fieldnames}
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items() if not name.startswith("__")}
    if isinstance(value, np.ndarray) and value.dtype.kind in "OU" and value.ndim:
        value = list(value.ravel(order="F"))
    return [_plain(item) for item in value] if isinstance(value, list) else value


def _load_with_scipy(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat  # slow to import

    with suppress(TypeError):  # SciPy cannot list an object, but loads the file
        shapes = [shape for _, shape, _ in whosmat(path, appendmat=False)]
        _check_values(path, sum(np.prod(shape, dtype=float) for shape in shapes))
    if _crashes_scipy(path):
        raise ValueError("its bytes are damaged")
    return _plain(loadmat(path, appendmat=False, simplify_cells=True))


class _Hdf5Variables:
    """Turns the items of a -v7.3 file into values, and counts them against the limits."""

    def __init__(self, path: Path, h5py: Any) -> None:
        self.path = path
        self.h5py = h5py
        self.items = 0
        self.values = 0

    def value(self, item: Any) -> Any:
        self.items += 1
        if self.items > MAX_ITEMS:
            raise InputError(f"{self.path}: this is over the limit of {MAX_ITEMS:,} arrays. Save fewer.")
        kind = np.asarray(item.attrs.get("MATLAB_class", "struct")).astype(str).item()
        if isinstance(item, self.h5py.Group):
            return self._struct(item) if kind == "struct" else MatlabObject()
        if item.attrs.get("MATLAB_empty") or item.external or item.is_virtual:  # those are in other files
            return np.zeros(0)
        self.values += item.size
        _check_values(self.path, self.values)
        if item.dtype.kind == "O":
            return [self.value(item.file[reference]) for reference in item[()].ravel()]
        array = item[()].T  # MATLAB stores its first index fastest
        if kind == "char":
            texts = ["".join(map(chr, row)) for row in np.atleast_2d(array)]
            return texts[0] if len(texts) == 1 else texts
        return array.squeeze() if kind in _NUMBERS else MatlabObject()

    def _struct(self, group: Any) -> Any:
        order = [b"".join(letters).decode() for letters in group.attrs.get("MATLAB_fields", ())]
        names = [name for name in order or group if not name.startswith("#")]
        items = {
            name: group[name]
            for name in names
            if isinstance(group.get(name, getlink=True), self.h5py.HardLink)
        }
        fields = {name: self.value(item) for name, item in items.items()}
        # In a struct array each field is a list of references, and has no class of its own.
        if items and all("MATLAB_class" not in item.attrs for item in items.values()):
            return [dict(zip(fields, element, strict=True)) for element in zip(*fields.values(), strict=True)]
        return fields


def load_variables(path: Path, start: bytes) -> dict[str, Any]:
    """Structs are dicts, struct and cell arrays are lists, and arrays lose their axes of length 1."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if not (start.startswith(b"MATLAB") and start[_VERSION_BYTES] in _HDF5_VERSIONS):
                return _load_with_scipy(path)
            h5py = optional_module("h5py", path, "a MATLAB -v7.3 file")
            with h5py.File(path, "r") as file:
                return _Hdf5Variables(path, h5py).value(file)
    except InputError:
        raise
    except Exception as error:  # both libraries raise a dozen kinds on a damaged file
        raise InputError(f"{path}: this MATLAB file is cut short or cannot be read ({error}).") from None
