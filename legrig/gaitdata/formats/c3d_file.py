"""The C3D container (c3d.org): Intel, DEC and MIPS numbers, integer or float samples.

ezc3d checks this reader in the tests. It is not used here because it takes over half a minute for ten minutes
of two plates, and because a damaged file must end in a message, which native code cannot promise.
"""

from dataclasses import dataclass
from math import prod
from pathlib import Path

import numpy as np

from legrig.core.arrays import Floats
from legrig.gaitdata.formats.table import MAX_VALUES

BLOCK_BYTES = 512
INTEL, DEC, MIPS = 84, 85, 86
_TEXT, _BYTE, _INTEGER, _FLOAT = -1, 1, 2, 4
_WORD = 65536


@dataclass
class C3dFile:
    parameters: dict[str, Floats | list[str]]  # by 'GROUP:NAME'; arrays keep the first index fastest
    first_frame: int  # counted from 0
    rate_hz: float
    points: Floats  # (frames, points, 3), NaN where not seen
    analogs: Floats  # (samples, channels), scaled

    def numbers(self, name: str) -> Floats:
        return _numbers(self.parameters, name)

    def texts(self, name: str) -> list[str]:
        """A list of more than 255 continues in NAME2, NAME3 and so on."""
        parts = (self.parameters.get(f"{name}{suffix}") for suffix in ("", *range(2, 20)))
        return [text for part in parts if isinstance(part, list) for text in part]


def _numbers(parameters: dict[str, Floats | list[str]], name: str) -> Floats:
    value = parameters.get(name)
    return value if isinstance(value, np.ndarray) else np.zeros(0)


def _decode(content: bytes, offset: int, count: int, kind: int, processor: int) -> np.ndarray:
    """Raises ValueError past the end of the file."""
    if kind == _FLOAT and processor == DEC:
        # A DEC float is an IEEE one with its two words swapped, and four times too large.
        words = np.frombuffer(content, "<u2", 2 * count, offset).reshape(-1, 2)
        return np.ascontiguousarray(words[:, ::-1]).view("<f4").ravel() / 4
    code = {_BYTE: "u1", _INTEGER: "i2", _FLOAT: "f4"}[kind]
    return np.frombuffer(content, (">" if processor == MIPS else "<") + code, count, offset)


def _parameter(content: bytes, offset: int, processor: int) -> Floats | list[str]:
    kind, rank = int.from_bytes(content[offset : offset + 1], signed=True), content[offset + 1]
    shape = list(content[offset + 2 : offset + 2 + rank])
    start, count = offset + 2 + rank, prod(shape)
    if start + count * abs(kind) > len(content) or kind not in (_TEXT, _BYTE, _INTEGER, _FLOAT):
        raise ValueError("a parameter cannot be read")
    if kind != _TEXT:
        return _decode(content, start, count, kind, processor).astype(float)
    text, width = content[start : start + count].decode("latin-1"), max(shape[0], 1) if shape else 1
    return [text[first : first + width].strip(" \0") for first in range(0, count, width)]


def _parameters(content: bytes, offset: int, processor: int) -> dict[str, Floats | list[str]]:
    groups, found = {}, []
    while offset + 4 < len(content):
        length, group = (int(byte) for byte in np.frombuffer(content, "i1", 2, offset))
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
    return {
        f"{groups[group]}:{name}": _parameter(content, at, processor)
        for group, name, at in found
        if group in groups
    }


def _frame_count(parameters: dict[str, Floats | list[str]], first: int, last: int, room: int) -> int:
    """The header counts in 16 bits. Longer trials say their length in one of two parameters, or nowhere."""
    counts = [last - first + 1]
    start, end = (_numbers(parameters, f"TRIAL:ACTUAL_{which}_FIELD") % _WORD for which in ("START", "END"))
    if len(start) == len(end) == 2 and end[1]:
        counts.append(int((end - start) @ [1, _WORD]) + 1)
    for name in ("POINT:LONG_FRAMES", "POINT:FRAMES"):
        counts += [int(count) for count in _numbers(parameters, name)[:1] if count >= _WORD]
    return room if last == _WORD - 1 and len(counts) == 1 and room > counts[0] + BLOCK_BYTES else max(counts)


def _scaled(raw: np.ndarray, parameters: dict[str, Floats | list[str]], is_integer: bool) -> Floats:
    def by_channel(name: str, default: float) -> Floats:
        values = np.concatenate([_numbers(parameters, f"ANALOG:{name}{suffix}") for suffix in ("", 2, 3, 4)])
        return np.concatenate([values, np.full(raw.shape[1], default)])[: raw.shape[1]]

    analogs, offsets = raw.astype(float), by_channel("OFFSET", 0.0)
    if str(parameters.get("ANALOG:FORMAT")) == str(["UNSIGNED"]):
        analogs, offsets = analogs % _WORD if is_integer else analogs, offsets % _WORD
    analogs -= offsets
    analogs *= by_channel("SCALE", 1.0) * next(iter(_numbers(parameters, "ANALOG:GEN_SCALE")), 1.0)
    return analogs


def load_c3d(path: Path) -> C3dFile:
    """Raises ValueError, IndexError or OverflowError on a damaged file."""
    content = path.read_bytes()
    start = (content[0] - 1) * BLOCK_BYTES
    if not 0 < start < len(content) - 4:
        raise ValueError("it ends before its parameters")
    processor = content[start + 3] or INTEL
    if processor not in (INTEL, DEC, MIPS):
        raise ValueError(f"processor type {processor} is unknown")
    words = (_decode(content, 0, 10, _INTEGER, processor).astype(int) % _WORD).tolist()
    points, analog_values, first, last, data_block, sub_frames = (
        words[index] for index in (1, 2, 3, 4, 8, 9)
    )
    scale, rate_hz = (float(_decode(content, offset, 1, _FLOAT, processor)[0]) for offset in (12, 20))
    data_start = (data_block - 1) * BLOCK_BYTES
    if not 0 < data_start <= len(content):
        raise ValueError("it ends before its samples")
    parameters = _parameters(content[:data_start] if data_start > start else content, start + 4, processor)
    kind, width = _FLOAT if scale < 0 else _INTEGER, 4 * points + analog_values
    if (
        width == 0
        or not 0 < rate_hz < np.inf
        or (analog_values and (not sub_frames or analog_values % sub_frames))
    ):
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
