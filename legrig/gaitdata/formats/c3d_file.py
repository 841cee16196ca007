"""The C3D container (c3d.org): Intel, DEC and MIPS numbers, integer or float samples.

ezc3d checks this reader in the tests. It is not used here because it takes over half a minute for ten minutes
of two plates, and because a damaged file must end in a message, which native code cannot promise.
"""

import struct
from dataclasses import dataclass
from math import prod
from pathlib import Path

import numpy as np

from legrig.core.arrays import Floats
from legrig.gaitdata.table import MAX_VALUES

BLOCK_BYTES = 512
INTEL, DEC, MIPS = 84, 85, 86
_TEXT, _BYTE, _INTEGER, _FLOAT = -1, 1, 2, 4
_WORD = 65536


class C3dParameters(dict[str, Floats | list[str]]):
    """A file's parameters by 'GROUP:NAME'. Arrays are flat, with the first index fastest."""

    def numbers(self, name: str) -> Floats:
        """Empty if the parameter is absent, or is text."""
        value = self.get(name)
        return value if isinstance(value, np.ndarray) else np.zeros(0)

    def number(self, name: str, default: float) -> float:
        """The first of `numbers`, if there is one."""
        return float(next(iter(self.numbers(name)), default))

    def texts(self, name: str) -> list[str]:
        """A list of more than 255 continues in NAME2, NAME3 and so on."""
        parts = (self.get(f"{name}{suffix}") for suffix in ("", *range(2, 20)))
        return [text for part in parts if isinstance(part, list) for text in part]


@dataclass
class C3dFile:
    """The samples of a C3D file, scaled to the units that its parameters name."""

    parameters: C3dParameters
    first_frame: int  # counted from 0
    rate_hz: float
    points: Floats  # (frames, points, 3), NaN where not seen
    analogs: Floats  # (samples, channels)


def _decode(content: bytes, offset: int, count: int, kind: int, processor: int) -> np.ndarray:
    """Raises ValueError past the end of the file."""
    if kind == _FLOAT and processor == DEC:
        # A DEC float is an IEEE one with its two words swapped, and four times too large.
        words = np.frombuffer(content, "<u2", 2 * count, offset).reshape(-1, 2)
        return np.ascontiguousarray(words[:, ::-1]).view("<f4").ravel() / 4
    code = {_BYTE: "u1", _INTEGER: "i2", _FLOAT: "f4"}[kind]
    return np.frombuffer(content, (">" if processor == MIPS else "<") + code, count, offset)


def _parameter(content: bytes, offset: int, processor: int) -> Floats | list[str]:
    kind, rank = struct.unpack_from("bB", content, offset)
    start = offset + 2 + rank
    shape = list(content[offset + 2 : start])
    count = prod(shape)
    if start + count * abs(kind) > len(content) or kind not in (_TEXT, _BYTE, _INTEGER, _FLOAT):
        raise ValueError("a parameter cannot be read")
    if kind != _TEXT:
        return _decode(content, start, count, kind, processor).astype(float)
    text = content[start : start + count].decode("latin-1")
    width = max(shape[0], 1) if shape else 1
    return [text[first : first + width].strip(" \0") for first in range(0, count, width)]


def _parameters(content: bytes, offset: int, processor: int) -> C3dParameters:
    groups = {}
    found = []
    while offset + 4 < len(content):
        length, group = struct.unpack_from("bb", content, offset)
        if length == 0:
            break
        link = offset + 2 + abs(length)
        name = content[offset + 2 : link].decode("latin-1").upper()
        if group < 0:
            groups[-group] = name
        elif group > 0:
            found.append((group, name, link + 2))
        step = int(_decode(content, link, 1, _INTEGER, processor)[0]) % _WORD
        if step == 0:
            break
        offset = link + step
    offsets = {f"{groups[group]}:{name}": at for group, name, at in found if group in groups}
    return C3dParameters({name: _parameter(content, at, processor) for name, at in offsets.items()})


def _frame_count(parameters: C3dParameters, first: int, last: int, room: int) -> int:
    """The header counts in 16 bits. Longer trials say their length in one of two parameters, or nowhere."""
    counts = [last - first + 1]
    start, end = (parameters.numbers(f"TRIAL:ACTUAL_{which}_FIELD") % _WORD for which in ("START", "END"))
    if len(start) == len(end) == 2 and end[1]:
        counts.append(int((end - start) @ [1, _WORD]) + 1)
    for name in ("POINT:LONG_FRAMES", "POINT:FRAMES"):
        counts += [int(count) for count in parameters.numbers(name)[:1] if count >= _WORD]
    return room if last == _WORD - 1 and len(counts) == 1 and room > counts[0] + BLOCK_BYTES else max(counts)


def _scaled(raw: np.ndarray, parameters: C3dParameters, is_integer: bool) -> Floats:
    def by_channel(name: str, default: float) -> Floats:
        values = np.concatenate([parameters.numbers(f"ANALOG:{name}{suffix}") for suffix in ("", 2, 3, 4)])
        return np.concatenate([values, np.full(raw.shape[1], default)])[: raw.shape[1]]

    analogs = raw.astype(float)
    offsets = by_channel("OFFSET", 0.0)
    if parameters.texts("ANALOG:FORMAT") == ["UNSIGNED"]:
        offsets %= _WORD
        if is_integer:
            analogs %= _WORD
    analogs -= offsets
    analogs *= by_channel("SCALE", 1.0) * parameters.number("ANALOG:GEN_SCALE", 1.0)
    return analogs


def load_c3d(path: Path) -> C3dFile:
    """Raises ValueError, IndexError, OverflowError or struct.error on a damaged file."""
    content = path.read_bytes()
    start = (content[0] - 1) * BLOCK_BYTES
    if not 0 < start < len(content) - 4:
        raise ValueError("it ends before its parameters")
    processor = content[start + 3] or INTEL
    if processor not in (INTEL, DEC, MIPS):
        raise ValueError(f"processor type {processor} is unknown")
    words = (_decode(content, 0, 10, _INTEGER, processor).astype(int) % _WORD).tolist()
    _, points, analog_values, first, last, _, _, _, data_block, sub_frames = words
    scale, rate_hz = (float(_decode(content, offset, 1, _FLOAT, processor)[0]) for offset in (12, 20))
    data_start = (data_block - 1) * BLOCK_BYTES
    if not 0 < data_start <= len(content):
        raise ValueError("it ends before its samples")
    parameters = _parameters(content[:data_start] if data_start > start else content, start + 4, processor)
    kind = _FLOAT if scale < 0 else _INTEGER
    width = 4 * points + analog_values
    whole_sub_frames = not analog_values or (sub_frames and analog_values % sub_frames == 0)
    if width == 0 or not 0 < rate_hz < np.inf or not whole_sub_frames:
        raise ValueError("its header makes no sense")
    room = (len(content) - data_start) // (width * kind)
    frames = _frame_count(parameters, first, last, room)
    if not 0 < frames <= room:
        raise ValueError(f"it holds {room} of its {frames} frames")
    if frames * width > MAX_VALUES:
        raise ValueError(f"it is over the limit of {MAX_VALUES:,} values")
    samples = _decode(content, data_start, frames * width, kind, processor).reshape(frames, width)
    raw_points = samples[:, : 4 * points].reshape(frames, points, 4)
    positions = raw_points[..., :3].astype(float) * (scale if kind == _INTEGER else 1.0)
    positions[raw_points[..., 3] < 0] = np.nan
    channels = analog_values // sub_frames if analog_values else 0
    raw_analogs = samples[:, 4 * points :].reshape(frames * sub_frames if channels else 0, channels)
    analogs = _scaled(raw_analogs, parameters, kind == _INTEGER)
    return C3dFile(parameters, max(first - 1, 0), float(f"{rate_hz:.7g}"), positions, analogs)
