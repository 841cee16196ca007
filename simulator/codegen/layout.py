"""Named fields in a flat vector, shared by the symbolic kernel and the arrays that feed it."""

from collections.abc import Mapping
from typing import Any, TypeVar

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from legrig.core.arrays import Floats

Symbols = Mapping[str, ca.SX]
Number = TypeVar("Number", bound=np.generic)


def dense_function(name: str, inputs: list[ca.SX], *outputs: ca.SX) -> ca.Function:
    """A function whose outputs have no structural zeros, and in which nothing is computed twice."""
    return ca.Function(name, inputs, [ca.densify(output) for output in outputs], {"cse": True})


class Layout:
    """Fields laid end to end, in the order given. `slices` has each one's place, and `size` their total."""

    def __init__(self, sizes: Mapping[str, int]) -> None:
        self.slices: dict[str, slice] = {}
        self.size = 0
        for name, size in sizes.items():
            self.slices[name] = slice(self.size, self.size + size)
            self.size += size

    def symbols(self) -> tuple[ca.SX, dict[str, ca.SX]]:
        """A fresh symbolic vector, and its fields."""
        vector = ca.SX.sym("x", self.size)
        return vector, self.fields(vector)

    def fields(self, vector: ca.SX) -> dict[str, ca.SX]:
        """The named parts of a symbolic vector."""
        ends = [0, *(span.stop for span in self.slices.values())]
        return dict(zip(self.slices, ca.vertsplit(vector, ends), strict=True))

    def join(self, fields: Symbols) -> ca.SX:
        """The dense vector of these fields: the inverse of `fields`."""
        return ca.densify(ca.vertcat(ca.SX(0, 1), *(fields[name] for name in self.slices)))

    def zeros(self, runs: int) -> tuple[Floats, dict[str, Floats]]:
        """A (runs, size) array, and a view of each field."""
        array = np.zeros((runs, self.size))
        return array, self.split(array)

    def split(self, rows: NDArray[Number]) -> dict[str, NDArray[Number]]:
        """A (..., field size) view of each field of (..., size) `rows`."""
        return {name: rows[..., span] for name, span in self.slices.items()}

    def pack(self, fields: Mapping[str, Any]) -> Floats:
        """One (size,) row. Fields that are not given are zero."""
        row = np.zeros(self.size)
        for name, value in fields.items():
            row[self.slices[name]] = value
        return row
