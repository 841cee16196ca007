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
from legrig.core.errors import InputError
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

    def text(self, name: str) -> str:
        """The first of `texts`, or ''."""
        return next(iter(self.texts(name)), "")


@dataclass
class C3dFile:
    """The samples of a C3D file, scaled to the units that its parameters name."""

    parameters: C3dParameters
    first_frame: int  # counted from 0
    rate_hz: float
    points: Floats  # (frames, points, 3), NaN where not seen
    analogs: Floats  # (samples, channels)
    notes: list[str]  # where the file contradicts itself, and what was believed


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


def _actual_frame(parameters: C3dParameters, which: str) -> int | None:
    """The number of the START or END frame, from the two words in which long trials give it."""
    words = parameters.numbers(f"TRIAL:ACTUAL_{which}_FIELD") % _WORD
    return int(words @ [1, _WORD]) if len(words) == 2 else None


def _stated_counts(parameters: C3dParameters, last: int) -> list[int]:
    """The numbers of frames that the parameters give. A 16-bit count past 32,767 reads as negative."""
    counts = [parameters.number(name, 0) for name in ("POINT:FRAMES", "POINT:LONG_FRAMES")]
    start = _actual_frame(parameters, "START")
    end = _actual_frame(parameters, "END")
    if start and end and end > last:  # within the header's range, they are often left over from before a crop
        counts.append(end - start + 1 if end >= _WORD else 0)
    return [int(count % _WORD if count < 0 else count) for count in counts if count]


def _frame_count(
    parameters: C3dParameters, first: int, last: int, data: memoryview, frame_bytes: int, notes: list[str]
) -> int:
    """The largest stated count that `data` holds. The header's, from `first` to `last`, has only 16 bits."""
    room = len(data) // frame_bytes

    def fills_the_file(count: int) -> bool:
        return 0 <= len(data) - count * frame_bytes < 2 * BLOCK_BYTES

    in_header = (last - first) % _WORD + 1
    stated = [in_header, *_stated_counts(parameters, last)]
    frames = max((count for count in stated if count <= room), default=0)
    if not frames or (frames < max(stated) and not fills_the_file(frames)):
        raise ValueError(f"it holds {room} of its {max(stated)} frames")
    if fills_the_file(in_header) and not any(data[in_header * frame_bytes :]):
        frames = in_header  # a larger count would only add the last block's padding
    wrapped = frames + (room - frames) // _WORD * _WORD
    if fills_the_file(wrapped):
        frames = wrapped
    elif (
        last == _WORD - 1 and frames == in_header
    ):  # the count stopped at its largest, and the samples went on
        frames = max(frames, min(room, -(-len(bytes(data).rstrip(b"\0")) // frame_bytes)))
    elif (
        any(data[frames * frame_bytes :][: 4 * BLOCK_BYTES][BLOCK_BYTES:])
        and "ROTATION:USED" not in parameters
    ):
        notes.append(f"Bytes for {room - frames} more frames follow the {frames} stated, and are not read.")
    if set(stated) != {frames}:
        counts = " and ".join(map(str, dict.fromkeys(stated)))
        notes.append(f"The number of frames is stated as {counts}. The file holds {frames}, which are read.")
    return frames


def _analog_layout(
    parameters: C3dParameters, values: int, sub_frames: int, rate_hz: float, room: float, notes: list[str]
) -> tuple[int, int]:
    """The channels, and each one's samples in a frame. `room` is the analog values a frame that the file holds.

    The header's `values` should be their product, but some writers put the number of channels there.
    """
    channels = int(parameters.number("ANALOG:USED", 0)) % _WORD
    samples = round(parameters.number("ANALOG:RATE", 0) / rate_hz) or sub_frames
    agrees = values == channels * sub_frames
    if values and values == channels and samples > 1 and (not agrees or channels * samples <= room):
        notes.append(f"The header counts analog channels, not samples: each has {samples} in a frame.")
        return channels, samples
    if values and values == channels * samples:
        return channels, samples
    if values and (not sub_frames or values % sub_frames):
        raise ValueError(f"its header gives a frame {values} analog values, at {sub_frames} to a channel")
    return (values // sub_frames, sub_frames) if values else (0, 0)


def _scaled(raw: np.ndarray, parameters: C3dParameters, is_integer: bool, notes: list[str]) -> Floats:
    def by_channel(name: str, default: float) -> Floats:
        values = np.concatenate([parameters.numbers(f"ANALOG:{name}{suffix}") for suffix in ("", 2, 3, 4)])
        return np.concatenate([values, np.full(raw.shape[1], default)])[: raw.shape[1]]

    analogs = raw.astype(float)
    offsets = by_channel("OFFSET", 0.0)
    stated = parameters.text("ANALOG:FORMAT").upper()
    unsigned = np.full(raw.shape[1], stated == "UNSIGNED")
    if stated not in ("SIGNED", "UNSIGNED"):
        # Only an unsigned converter has its zero in the middle of 16 bits.
        unsigned = np.abs(np.abs(offsets) - _WORD / 2) < _WORD / 8
        if unsigned.any():
            notes.append("ANALOG:OFFSET is near 32768, so the samples are taken as unsigned.")
    offsets[unsigned] %= _WORD
    if is_integer:
        analogs[:, unsigned] %= _WORD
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
    if not (points or analog_values) or not 0 < rate_hz < np.inf:
        raise ValueError("its header gives no signals, or no rate")
    data = memoryview(content)[data_start:]
    notes: list[str] = []
    analog_room = len(data) / kind / ((last - first) % _WORD + 1) - 4 * points
    channels, sub_frames = _analog_layout(parameters, analog_values, sub_frames, rate_hz, analog_room, notes)
    width = 4 * points + channels * sub_frames
    frames = _frame_count(parameters, first, last, data, width * kind, notes)
    if frames * width > MAX_VALUES:
        raise InputError(f"{path}: this is over the limit of {MAX_VALUES:,} values. Export a shorter trial.")
    samples = _decode(content, data_start, frames * width, kind, processor).reshape(frames, width)
    raw_points = samples[:, : 4 * points].reshape(frames, points, 4)
    positions = raw_points[..., :3].astype(float) * (scale if kind == _INTEGER else 1.0)
    positions[raw_points[..., 3] < 0] = np.nan
    raw_analogs = samples[:, 4 * points :].reshape(frames * sub_frames, channels)
    analogs = _scaled(raw_analogs, parameters, kind == _INTEGER, notes)
    actual_first = _actual_frame(parameters, "START") or 0
    first = actual_first if actual_first >= _WORD else first
    return C3dFile(parameters, max(first - 1, 0), float(f"{rate_hz:.7g}"), positions, analogs, notes)
