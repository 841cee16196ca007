"""What is really happening on the rig, for scoring and for learning. No controller or estimator gets it."""

from collections.abc import Mapping
from dataclasses import dataclass

from legrig.core.arrays import Floats


@dataclass(frozen=True)
class Truth:
    """One instant, with a row for each run. The arrays are read-only copies, so they can be kept."""

    time_s: Floats
    """(runs,): the time since each run's start."""
    phase: Floats
    """(runs,): the number of strides, from 0 where the warm-up ends."""
    q: Floats
    """(runs, 4): hip height in m, then thigh, knee and ankle in rad."""
    v: Floats
    """(runs, 4): the joints' velocities."""
    q_ref: Floats
    """(runs, 4): the reference's positions."""
    wrench: Floats
    """(runs, 3): the ground's Fx and Fz in N, and its moment about the ankle in N m."""
    wrench_ref: Floats
    """(runs, 3): the wrench that the reference expects."""
    fz_human_n: Floats
    """(runs,): the wearer's own vertical force at this phase."""
    command: Floats
    """(runs, 4): the efforts asked for at the last tick, within their limits, in N and N m."""
    effort: Floats
    """(runs, 4): the efforts that the motors last gave, in N and N m."""
    belt_height_m: Floats
    """(runs,): the belt's height over its nominal level."""
    wearer_mass_kg: Floats
    """(runs,): the mass of the wearer whom the rig stands in for."""

    def __post_init__(self) -> None:
        for array in vars(self).values():
            array.flags.writeable = False


def truth_in(state: Mapping[str, Floats], time_s: Floats, wearer_mass_kg: Floats) -> Truth:
    """Copy the truth out of the kernel's state."""
    as_they_are = ("q", "v", "q_ref", "wrench", "wrench_ref", "command", "effort")
    return Truth(
        time_s=time_s,
        phase=state["phase"][:, 0].copy(),
        fz_human_n=state["fz_human"][:, 0].copy(),
        belt_height_m=state["belt"][:, 0].copy(),
        wearer_mass_kg=wearer_mass_kg.copy(),
        **{name: state[name].copy() for name in as_they_are},
    )
