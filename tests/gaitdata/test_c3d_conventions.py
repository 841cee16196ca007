"""C3D files as other writers leave them, built byte by byte: units, counts, offsets and plate types."""

import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from legrig.core.errors import InputError
from legrig.gaitdata.formats.c3d import read_c3d
from legrig.gaitdata.read import read_recording

# A foot presses at this point of a plate that lies face up, with its middle at (1, 0.5, 0).
FORCE_N = np.array([100.0, 20.0, 700.0])
POINT_M = np.array([0.08, -0.05, 0.0])
MIDDLE_M = np.array([1.0, 0.5, 0.0])
CORNERS_M = MIDDLE_M + np.array([[0.3, 0.2, 0], [-0.3, 0.2, 0], [-0.3, -0.2, 0], [0.3, -0.2, 0]])
ORIGIN_M = np.array([0.003, -0.002, -0.04])  # from the sensor to the middle of the surface
PER_METRE = {"m": 1, "cm": 100, "mm": 1000}


def parameter_bytes(group, name, value):
    if isinstance(value[0], str):
        body = struct.pack("bBBB", -1, 2, 16, len(value)) + "".join(text.ljust(16) for text in value).encode()
    else:
        kind, code = (2, "<i2") if isinstance(value[0], int) else (4, "<f4")
        body = struct.pack("bBB", kind, 1, len(value)) + np.array(value).astype(code).tobytes()
    return (
        struct.pack("bb", len(name), group) + name.encode() + struct.pack("<h", len(body) + 3) + body + b"\0"
    )


def c3d_bytes(frames, parameters, points=0, header=None):
    """`frames` is (frames, values), of 16-bit integers or of floats. `header` replaces its words."""
    groups = list(dict.fromkeys(key.split(":")[0] for key in parameters))
    section = bytes([1, 80, 8, 84])
    for number, group in enumerate(groups, 1):
        section += struct.pack("bb", len(group), -number) + group.encode() + struct.pack("<hB", 3, 0)
    for key, value in parameters.items():
        group, name = key.split(":")
        section += parameter_bytes(groups.index(group) + 1, name, value)
    is_float = frames.dtype.kind == "f"
    words = {
        "points": points,
        "analogs": frames.shape[1] - 4 * points,
        "first": 1,
        "last": len(frames) % 65536,
    }
    words |= {"gap": 0, "scale": -1 if is_float else 1, "start": 10, "sub_frames": 1, "rate": 100}
    start = struct.pack("<BB5Hf2Hf", 2, 80, *(words | (header or {})).values())
    data = frames.astype("<f4" if is_float else "<u2").tobytes()
    return start.ljust(512, b"\0") + section.ljust(8 * 512, b"\0") + data + b"\0" * (-len(data) % 512)


def plate(plate_type, channels, origin_m, unit="mm"):
    return {
        "POINT:UNITS": [unit],
        "ANALOG:USED": [channels],
        "FORCE_PLATFORM:TYPE": [plate_type],
        "FORCE_PLATFORM:CHANNEL": list(range(1, channels + 1)),
        "FORCE_PLATFORM:ORIGIN": list(PER_METRE[unit] * np.array(origin_m, float)),
        "FORCE_PLATFORM:CORNERS": list(PER_METRE[unit] * CORNERS_M.ravel()),
    }


def six_channels(per_metre):
    """The force, and its moment about the sensor."""
    return np.tile([*FORCE_N, *(per_metre * np.cross(POINT_M + ORIGIN_M, FORCE_N))], (20, 1))


def assert_wrench(table, atol=1e-3):
    force, moment = (
        [table.columns[f"plate 1 {kind} {axis}"][-1] for axis in "xyz"] for kind in ("force", "moment")
    )
    np.testing.assert_allclose(force, FORCE_N, atol=atol)
    np.testing.assert_allclose(moment, np.cross(MIDDLE_M + POINT_M, FORCE_N), atol=atol)
    np.testing.assert_allclose(table.plate_corners["plate 1 force z"], CORNERS_M, atol=1e-6)


@pytest.mark.parametrize("unit", PER_METRE)
@pytest.mark.parametrize(
    ("moment_unit", "per_metre"), [(None, None), ("Nm", 1), ("N.mm", 1000), ("ntmm", 1000)]
)
def test_a_plates_units_are_believed(save, unit, moment_unit, per_metre):
    parameters = plate(2, 6, ORIGIN_M, unit)
    if moment_unit:
        parameters["ANALOG:UNITS"] = ["N"] * 3 + [moment_unit] * 3
    analogs = read_c3d(save(c3d_bytes(six_channels(per_metre or PER_METRE[unit]), parameters)))[-1]
    assert_wrench(analogs)
    assert not analogs.notes


@pytest.mark.parametrize(("stated", "per_metre"), [("Nmm", 1), ("Nm", 1000)])
def test_a_moments_unit_that_no_foot_could_give_is_corrected(save, stated, per_metre):
    parameters = plate(2, 6, ORIGIN_M) | {"ANALOG:UNITS": ["N"] * 3 + [stated] * 3}
    analogs = read_c3d(save(c3d_bytes(six_channels(per_metre), parameters)))[-1]
    assert_wrench(analogs)
    assert "moments are taken as" in analogs.notes[0]


@pytest.mark.parametrize("kind", [int, float])
@pytest.mark.parametrize("offset", [-32768, 32767])
@pytest.mark.parametrize("stated", [{}, {"ANALOG:FORMAT": ["Unsigned"]}])
def test_unsigned_samples(save, kind, offset, stated):
    scales = [1.0, 1, 1, 10, 10, 10]
    counts = (six_channels(1000) / scales).round().astype(kind) + offset % 65536
    parameters = plate(2, 6, ORIGIN_M) | {"ANALOG:SCALE": scales, "ANALOG:OFFSET": [offset] * 6} | stated
    assert_wrench(read_c3d(save(c3d_bytes(counts, parameters)))[-1], atol=0.01)


def test_twelve_channels_of_four_sensors(save):
    # Any four forces with the foot's resultant and moment will do, so take the smallest.
    sensors = np.array([[0.2, 0.1, 0.04], [-0.2, 0.1, 0.04], [-0.2, -0.1, 0.04], [0.2, -0.1, 0.04]])
    effects = np.hstack([np.vstack([np.eye(3), np.cross(place, np.eye(3)).T]) for place in sensors])
    forces = np.linalg.pinv(effects) @ [*FORCE_N, *np.cross(POINT_M, FORCE_N)]
    matrix = np.eye(12) + 0.1 * np.random.default_rng(0).normal(size=(12, 12))
    parameters = plate(6, 12, (0.2, 0.1, -0.04)) | {
        "FORCE_PLATFORM:CAL_MATRIX": list(matrix.ravel(order="F"))
    }
    volts = np.tile(np.linalg.solve(matrix, forces), (20, 1))
    assert_wrench(read_c3d(save(c3d_bytes(volts, parameters)))[-1])


def test_a_plate_that_gives_its_centre_of_pressure(save):
    signals = np.tile([*FORCE_N, *(100 * POINT_M)], (20, 1))
    assert_wrench(read_c3d(save(c3d_bytes(signals, plate(1, 6, (0, 0, 0), "cm"))))[-1])


def one_marker(frames):
    return np.column_stack([np.arange(frames) % 1000 + 1, np.ones((frames, 3), int)])


@pytest.mark.parametrize(
    ("frames", "first", "last", "stated"),
    [
        (1000, 1, 500, 1000),  # the header's range is short
        (1000, 1, 5000, 1000),  # or left over from before a crop
        (1000, 1, 1000, 5000),  # or the parameter is
        (1000, 1, 1000, 1003),  # and would end in the padding
        (1000, 1, 1000, 500),
        (800, 65001, 65535, 800),  # the last frame's number stopped
        (800, 65001, 264, None),  # or went round
        (800, 65001, 65535, None),
        (40000, 1, 100, 40000 - 65536),
        (70016, 1, 65535, -1),
        (70016, 1, 70016 - 65536, 70016 - 65536),
    ],
)
def test_the_number_of_frames(save, frames, first, last, stated):
    parameters = {"POINT:FRAMES": [stated]} if stated else {"POINT:USED": [1]}
    markers, _ = read_c3d(save(c3d_bytes(one_marker(frames), parameters, 1, {"first": first, "last": last})))
    np.testing.assert_array_equal(markers.columns["unnamed1 x"], one_marker(frames)[:, 0])
    assert markers.start_s == (first - 1) / 100
    assert markers.notes or last == 264


def test_a_cut_between_two_stated_counts_is_refused(save):
    content = c3d_bytes(one_marker(800), {"POINT:FRAMES": [1000]}, 1, {"last": 500})
    with pytest.raises(InputError, match="holds 832 of its 1000 frames"):
        read_c3d(save(content))


@settings(max_examples=25)
@given(st.integers(1, 12), st.integers(2, 12), st.booleans())
def test_a_header_that_counts_channels(save, channels, samples, header_has_samples):
    values = np.arange(1.0, 1 + 200 * samples * channels).reshape(-1, channels)
    parameters = {"ANALOG:USED": [channels], "ANALOG:RATE": [100.0 * samples]}
    header = {"analogs": channels, "sub_frames": samples if header_has_samples else 1}
    analogs = read_c3d(save(c3d_bytes(values.reshape(200, -1), parameters, header=header)))[-1]
    assert analogs.rate_hz == 100 * samples
    np.testing.assert_array_equal(np.column_stack(list(analogs.columns.values())), values)


def test_the_loads_that_a_model_lists_are_not_plates(walker, save):
    labels = ["LWaistForce", "RSocketForce", "RGroundReactionForce"]
    points = [
        np.column_stack([walker.points[f"{leg}_force"], 0 * walker.time]) for leg in ("left", "left", "right")
    ]
    content = c3d_bytes(np.hstack(points), {"POINT:LABELS": labels, "POINT:FORCES": labels}, points=3)
    recording = read_recording(save(content, "a.c3d"))
    np.testing.assert_allclose(recording.get("right", "fz_n"), walker.truth["right_fz_n"], atol=1e-3)
    assert recording.get("left", "fz_n") is None
    assert not any("waist'" in note for note in recording.notes)
