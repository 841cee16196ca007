"""The sensing half of a slot: from the true motion to the encoders' readings and the controller's filter."""

import casadi as ca

from legrig.core.sensors import ENCODERS, JOINTS
from legrig.simulator.kernel.fields import Slot, delayed

_JOINTS = len(JOINTS)
_ENCODERS = len(ENCODERS)


def _quantise(value: ca.SX, step: ca.SX) -> ca.SX:
    return ca.if_else(step > 0, step * ca.floor(value / step + 0.5), value)


def _colour(slot: Slot) -> ca.SX:
    """Unit-variance encoder noise that forgets its past at each fresh draw."""
    memory = slot.parameters["noise_memory"]
    last = slot.state["coloured_noise"]
    coloured = memory * last + ca.sqrt(1 - memory**2) * slot.draws["noise"][:_ENCODERS]
    return ca.if_else(slot.draws["is_fresh"], coloured, last) if slot.form.holds_noise else coloured


def _difference(
    slot: Slot, exact: ca.SX, noise: ca.SX, offset: ca.SX, elapsed_s: ca.SX
) -> tuple[ca.SX, ca.SX, dict[str, ca.SX]]:
    """Velocity from the counts' change since the last tick, the same from exact positions, and what to keep.

    The counts carry the encoder's own faults, but not the SNR's noise, which each channel gets afterwards.
    """
    own_noise = slot.parameters["encoder_noise_share"] * noise
    count = slot.parameters["resolution"][:_JOINTS]
    for joint in slot.form.elastic if slot.form.from_motor != "none" else ():
        count[joint] /= slot.parameters["gear"][
            joint
        ]  # a motor's encoder has as many counts a turn as the joint's
    counts = _quantise(exact + own_noise + offset, count)
    counts = ca.if_else(slot.inputs["dropped"][:_JOINTS], slot.state["last_counts"], counts)
    velocity = (counts - slot.state["last_counts"]) / elapsed_s
    exact_velocity = (exact - slot.state["last_exact"]) / elapsed_s
    return velocity, exact_velocity, {"last_counts": counts, "last_exact": exact}


def sensor_filter(slot: Slot, deviation: ca.SX) -> dict[str, ca.SX]:
    """The next `q_deviation` and `v_deviation`, from the encoders less the reference.

    It is a complementary filter for position, and a low-pass for velocity. Gains of 1 pass the measurement through.
    """
    state, parameters = slot.state, slot.parameters
    position, velocity = ca.vertsplit(deviation, _JOINTS)
    predicted = state["q_deviation"] + parameters["tick_s"] * velocity
    return {
        "q_deviation": predicted + parameters["position_gain"] * (position - predicted),
        "v_deviation": state["v_deviation"] + parameters["velocity_gain"] * (velocity - state["v_deviation"]),
    }


def _period_means(slot: Slot, readings: dict[str, ca.SX]) -> dict[str, ca.SX]:
    """Means over the ticks of this sample period so far. Until it has had one, the last reading stands."""
    state = slot.state
    if not slot.form.skips_slots:
        return {name: state[name] + value * slot.parameters["slot_share"] for name, value in readings.items()}
    is_tick = slot.draws["tick_follows"]
    seen = state["ticks_seen"] + is_tick
    weight = ca.if_else(seen > 0, is_tick / seen, 1)
    means = {name: state[name] + weight * (value - state[name]) for name, value in readings.items()}
    return means | {"ticks_seen": seen}


def _read_current(slot: Slot) -> dict[str, ca.SX]:
    """The efforts as the drives read them, as late as the encoders.

    That is current times the nominal torque constant, or the nominal torque at the deflection between two encoders.
    """
    gains = ca.vertcat(*(slot.drive(joint).torque_gain for joint in range(len(JOINTS))))
    efforts = slot.state["effort"] / gains
    for joint in slot.form.elastic if slot.form.reads_spring else ():
        at_joint = _quantise(slot.state["q"][joint], slot.parameters["resolution"][joint])
        efforts[joint] = slot.transmission(joint, "transmission").torque(
            slot.of_motors("q")[joint] - at_joint
        )
    current, line = delayed(efforts, slot.state.get("current_line"), slot.parameters["delay_taps"])
    mean = slot.state["current_mean"] + current * slot.parameters["slot_share"]
    return {"current": current, "current_line": line, "current_mean": mean}


def encoder_sources(slot: Slot) -> ca.SX:
    """Return what the encoders are attached to: four positions, then four velocities.

    Where velocities are differenced from the motors' encoders, those motors' positions stand in their place.
    """
    form, state = slot.form, slot.state
    positions = slot.of_motors("q") if form.from_motor == "angle-and-velocity" else state["q"]
    positions = positions + slot.parameters["encoder_zero"]
    if form.from_motor == "none":
        return ca.vertcat(positions, state["v"])
    return ca.vertcat(positions, slot.of_motors("q" if form.differences_velocity else "v"))


def sense(slot: Slot, wrench: ca.SX, reference: ca.SX) -> dict[str, ca.SX]:
    """Gain, delay, noise, offset, quantisation and dropout, in that order; then the filter, about [q_d, q_d']."""
    state, parameters = slot.state, slot.parameters
    truth = ca.vertcat(encoder_sources(slot), (1 + slot.inputs["load_cell_gain_error"]) * wrench)
    late, delay_line = delayed(truth, state.get("delay_line"), parameters["delay_taps"])
    coloured = _colour(slot)
    noise = parameters["noise_std"] * ca.vertcat(coloured, slot.draws["noise"][_ENCODERS:])
    offset = slot.inputs["sensor_offset"]
    changes = {"delay_line": delay_line, "coloured_noise": coloured}

    exact = late[:_ENCODERS]
    at_tick: dict[str, ca.SX] = {}
    elapsed_s = (
        state["since_tick_s"] + parameters["slot_s"] if slot.form.skips_slots else parameters["slot_s"]
    )
    if slot.form.differences_velocity:
        counted = late[:_JOINTS] if slot.form.from_motor == "none" else late[_JOINTS:_ENCODERS]
        velocity, exact_velocity, at_tick = _difference(
            slot, counted, noise[:_JOINTS], offset[:_JOINTS], elapsed_s
        )
        exact = ca.vertcat(late[:_JOINTS], exact_velocity)
        late = ca.vertcat(late[:_JOINTS], velocity, late[_ENCODERS:])
    smooth, load_cell = ca.vertsplit(late + (noise + offset), _ENCODERS)
    at_tick["load_cell"] = ca.if_else(slot.inputs["load_cell_held"], state["load_cell"], load_cell)
    encoders = ca.if_else(
        slot.inputs["dropped"], state["encoders"], _quantise(smooth, parameters["resolution"])
    )
    at_tick |= {"encoders": encoders, **sensor_filter(slot, encoders - reference)}

    is_tick = slot.draws.get("tick_follows")
    changes |= slot.only_at_ticks(is_tick, at_tick)
    averaged = {"encoder_mean": changes["encoders"], "load_cell_mean": changes["load_cell"]}
    changes |= _period_means(slot, averaged | {"encoder_error_mean": encoders - exact})
    if is_tick is not None:
        changes |= {"tick_due": is_tick, "since_tick_s": (1 - is_tick) * elapsed_s}
    if slot.form.reads_current:
        changes |= _read_current(slot)
    return changes
