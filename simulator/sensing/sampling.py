"""The sensors that are read once a sample period, as one compiled step.

Their equations are NumPy code. They run here once, on arrays that hold one run's CasADi symbols in place of numbers.
"""

from functools import cache
from typing import Any

import casadi as ca
import numpy as np

from legrig.core.sensors import CAMERA, IMUS, JOINTS, LINKS, Sensor
from legrig.simulator.codegen.layout import Layout, Symbols
from legrig.simulator.model.dynamics import GEOMETRY
from legrig.simulator.row_step import RowStep
from legrig.simulator.sensing.imu import imu_response
from legrig.simulator.sensing.noise import ideal_readings
from legrig.simulator.sensing.virtual_sensors import Period

Fields = tuple[tuple[str, int], ...]


def _as_arrays(symbols: Symbols) -> dict[str, Any]:
    """Each field as a (1, size) array."""
    return {name: np.fromiter(ca.vertsplit(field), object)[None] for name, field in symbols.items()}


def _as_column(array: Any) -> ca.SX:
    return ca.SX(ca.vertcat(*array.flat))


@cache
def sampling_step(
    sensors: tuple[Sensor, ...], plant: Fields, means: Fields, elastic: tuple[int, ...], imu_taps: int
) -> RowStep:
    """Return the step whose outputs are the readings of `sensors`, one after the other.

    It reads the `plant` states and the `means` at the period's end, then each channel's offset and noise, and whether
    the camera has a new frame. `imu_taps` is the length of the IMUs' delay line, or 0 for perfect IMUs.
    """
    channels = sum(len(sensor.channels) for sensor in sensors)
    state = {**dict(plant), "frame": len(CAMERA), "filtered": imu_taps * len(IMUS), "has_started": 1}
    known = {"geometry": len(GEOMETRY), "gear": len(JOINTS), "gain": channels, "noise_std": channels}
    if imu_taps:
        known |= {"place_m": 2 * len(LINKS), "turn": len(LINKS), "taps": imu_taps}
        known |= dict.fromkeys(("scale", "lag_gain", "range"), len(IMUS))
    read = {**dict(plant), **dict(means), "offset": channels, "noise": channels, "has_new_frame": 1}

    def equations(last: Symbols, rig: Symbols, now: Symbols) -> tuple[Symbols, Symbols]:
        before, errors, true = map(_as_arrays, (last, rig, now))
        places_m = errors["place_m"].reshape(1, -1, 2) if imu_taps else None
        period = Period(before, true, errors["geometry"], errors["gear"], elastic, places_m)
        kept = {**last, **{name: now[name] for name, _ in plant}, "has_started": ca.SX(1)}
        spans = Layout({sensor.name: len(sensor.channels) for sensor in sensors})
        gains, offsets = (
            spans.fields(rig["gain"]),
            spans.fields(now["offset"] + rig["noise_std"] * now["noise"]),
        )
        outputs = {}
        for sensor in sensors:
            ideal, offset = ideal_readings(sensor, period), offsets[sensor.name]
            values = gains[sensor.name] * _as_column(ideal) + offset
            if sensor.names == IMUS and imu_taps:
                filtered = before["filtered"].reshape(imu_taps, 1, -1)
                response, filtered = imu_response(errors, filtered, before["has_started"], ideal)
                values = ca.fmin(ca.fmax(_as_column(response) + offset, -rig["range"]), rig["range"])
                kept["filtered"] = _as_column(filtered)
            if sensor.names == CAMERA:
                values = kept["frame"] = ca.if_else(now["has_new_frame"], values, last["frame"])
            outputs[sensor.name] = values
        return kept, outputs

    return RowStep(
        Layout({name: size for name, size in state.items() if size}), Layout(known), Layout(read), equations
    )
