"""A gait template: the mean stride of one leg as Fourier series."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.core.outputs import write_output
from legrig.core.text import read_text
from legrig.core.versioned import FileFormat

FORMAT_NAME = "legrig-gait-template"
FORMAT = FileFormat()
HARMONICS = 20
MAX_BYTES = 1_000_000
COLUMNS = {"joints": 4, "wrench_per_weight": 3}


@dataclass(frozen=True, eq=False)
class GaitTemplate:
    """Coefficients are laid out as in `fourier`, and phase 0 is heel strike.

    `joints` is (41, 4): hip height in m, then thigh, knee and ankle in rad. `wrench_per_weight` is (41, 3):
    Fx and Fz in body weights, then the ground's moment about the ankle (dorsiflexing +) over body weight,
    in m. A column that the recording lacked is zero, and its `has_` flag is false.
    """

    period_s: float
    speed_m_s: float
    joints: Floats
    wrench_per_weight: Floats
    source: str
    extrapolated: bool = False
    has_hip_height: bool = True
    has_moment: bool = True
    has_fx: bool = True
    stance_share: float = 0.62  # the phase of toe-off
    notes: tuple[str, ...] = ()

    def to_json(self) -> str:
        """The stored form: one field a line, with coefficients rounded to 8 decimals."""
        fields = asdict(self) | {name: getattr(self, name).round(8).tolist() for name in COLUMNS}
        fields = {"format": FORMAT_NAME, "format_version": FORMAT.version} | fields
        lines = (f" {json.dumps(name)}: {json.dumps(value)}" for name, value in fields.items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def save(self, path: Path) -> None:
        """Write `to_json` to `path`. Only a file that legrig wrote is replaced."""
        write_output(path, self.to_json())

    @classmethod
    def load(cls, path: Path) -> "GaitTemplate":
        """A template that this legrig or an earlier one saved. Any other file raises an InputError."""
        text = read_text(path, MAX_BYTES)
        try:
            fields = dict(json.loads(text))
            if fields.pop("format", None) != FORMAT_NAME:
                raise ValueError(f"'format' is not '{FORMAT_NAME}'")
            fields = FORMAT.upgrade(fields, path)
            del fields["format_version"]
            for name, columns in COLUMNS.items():
                series = fields[name] = np.array(fields.get(name), dtype=float)
                if series.shape != (2 * HARMONICS + 1, columns) or not np.isfinite(series).all():
                    raise ValueError(f"'{name}' must be {2 * HARMONICS + 1} rows of {columns} numbers")
            fields["notes"] = tuple(fields.get("notes", ()))
            template = cls(**fields)
            for name in ("period_s", "speed_m_s", "stance_share"):
                if not 0 < getattr(template, name) < np.inf:
                    raise ValueError(f"'{name}' must be positive")
        except InputError:
            raise
        except (ValueError, TypeError, RecursionError) as error:
            raise InputError(f"{path}: not a usable gait template: {error}.") from None
        return template
