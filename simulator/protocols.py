"""What the loop asks of the parts that are plugged into it. Every array has one row a run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    import casadi as ca

    from legrig.core.arrays import Floats


class Baseline(Enum):
    """Sources of the wrench that are no estimators. They reach the controller at every tick."""

    MEASURED = "measured"
    NONE = "none"
    REPLAY = "replay"


@dataclass(frozen=True)
class Context:
    """What an estimator or controller is told before a run. It holds nothing of the real plant or the gait."""

    runs: int
    """Rows in the batch."""
    period_s: float
    """Time between two calls of `step`."""
    model_parameters: Floats
    """(runs, 13): the controller's estimate θ0, in the order of `simulator.model.dynamics.PARAMETERS`."""
    geometry: Floats
    """(runs, n): lengths and smoothing widths, in the order of `simulator.model.dynamics.GEOMETRY`."""
    wearer_mass_kg: Floats
    """(runs,): the mass that the rig emulates, for models that work in body weights."""
    noise_std: dict[str, Floats]
    """For each channel, (runs,): the white noise in one reading, as a data sheet would give it."""
    drives: Mapping[str, Floats] = field(default_factory=dict)
    """For each field of `simulator.model.actuators.Drive`, (runs, 4): the nominal drives, at the joints."""
    differenced_over_s: float = 0.0
    """The control tick, if velocities are the encoders' change over it; zero if they have sensors of their own."""
    resolution: Mapping[str, Floats] = field(default_factory=dict)
    """For each of the four positions, (runs,): one count of its encoder; zero if it is exact."""
    tick_s: float = 0.001
    """The time between two control ticks."""
    transmissions: Mapping[str, Floats] = field(default_factory=dict)
    """For each field of `simulator.model.transmission.Transmission`, (runs, 4): the nominal belts, springs and
    backlash. It is zero for a rigid drive."""
    from_motor: str = "none"
    """`sensors.from_motor`: which readings of a joint with such a transmission are really its rotor's."""


class Estimator(Protocol):
    """Turns sensor readings into the ground wrench, causally, for a batch of runs in lock-step."""

    @property
    def sensors(self) -> tuple[str, ...]:
        """The columns of `readings`, from `legrig.SENSORS`."""

    def reset(self, context: Context) -> None:
        """Forget the past and get ready for `context.runs` runs."""

    def step(self, readings: Floats) -> Floats:
        """(runs, sensors), each the mean over the period just ended, to the wrench now.

        The result is (runs, 3): Fx and Fz in N, and the moment about the ankle in N m. A result of
        (runs, 1) is Fz alone, and the loop supplies the rest. No row may depend on another.
        """


class OrientationFilter(Protocol):
    """Turns the IMUs on thigh, shank and foot into link angles, when they replace the encoders."""

    def reset(self, context: Context, pitch_rad: Floats) -> None:
        """Start from the known pose: (runs, 3) pitches of thigh, shank and foot."""

    def step(self, imus: Floats) -> Floats:
        """(runs, 3 links, `IMU_AXES`), means over the last period, to (runs, 3) pitches now."""


class ReferenceSource(Protocol):
    """Makes the knee and ankle references online, in place of the gait template's."""

    @property
    def sensors(self) -> tuple[str, ...]:
        """The columns of `readings`, from `legrig.SENSORS`."""

    def reset(self, context: Context, motion: Floats) -> None:
        """Start from the initial (runs, 3, 4) position, velocity and acceleration of the joints."""

    def step(self, readings: Floats) -> Floats:
        """(runs, 3, 2): position, velocity and acceleration of knee and ankle, one period from now."""


@dataclass(frozen=True)
class Signals:
    """What a controller sees at one tick. Motion is (runs, 4): hip in m, then thigh, knee and ankle in rad."""

    q: Any
    """Measured positions, after the sensor filter."""
    v: Any
    """Measured velocities, after the sensor filter."""
    q_ref: Any
    """The reference's positions."""
    v_ref: Any
    """The reference's velocities."""
    a_ref: Any
    """The reference's accelerations."""
    wrench: Any
    """(runs, 3): the estimated Fx and Fz in N, and moment about the ankle in N m."""
    wrench_ref: Any
    """(runs, 3): the wrench that the reference expects; zero in the classic form of the impedance law."""


class Controller(Protocol):
    """A controller in Python, called at every tick."""

    def reset(self, context: Context) -> None:
        """Forget the past and get ready for `context.runs` runs. `context.period_s` is one tick."""

    def step(self, signals: Signals) -> Floats:
        """(runs, 4) efforts in N and N m, held until the next tick."""


class ControlLaw(Protocol):
    """A controller in CasADi symbols, which the engines compile into the loop."""

    gains: Mapping[str, int]
    """The size of each `controller.*` key that the law reads."""
    memory_size: int
    """Numbers carried from tick to tick, starting at zero."""

    def command(
        self, signals: Signals, parameters: Mapping[str, ca.SX], memory: ca.SX
    ) -> tuple[ca.SX, ca.SX]:
        """The efforts and the next memory.

        `parameters` holds the gains and `kernel.fields.KNOWN_TO_LAWS`. It also has `drives`, each joint's nominal
        `Drive`; `yields`, 1 for each joint that should follow its target impedance; and `hip_target`, its m, b and k.
        """


@dataclass(frozen=True)
class WornSignals:
    """What a worn leg's controller sees at one tick: raw readings, with no filter, clock or reference."""

    q: Any
    """(runs, 2): knee flexion and ankle dorsiflexion, in rad."""
    v: Any
    """(runs, 2): their velocities, in rad/s."""
    thigh_angle: Any
    """(runs, 1): the thigh IMU's angle from vertical in rad, flexion positive."""
    thigh_velocity: Any
    """(runs, 1): its gyroscope, in rad/s."""
    wrench: Any
    """(runs, 3): the estimated or measured Fx and Fz in N, and ankle moment in N m. Zero where not estimated."""


class ProsthesisController(Protocol):
    """A controller of knee and ankle in Python, called at every tick.

    One that switches between states may have `state_names`, in which each weight-bearing state has the word
    `stance`, and `state_index`, the (runs,) current states. Its wrong and late changes are then counted.
    """

    def reset(self, context: Context) -> None:
        """Forget the past and get ready for `context.runs` runs. `context.period_s` is one tick."""

    def step(self, signals: WornSignals) -> Floats:
        """(runs, 2) motor torques of knee and ankle in N m, held until the next tick."""


class ProsthesisLaw(Protocol):
    """A controller of knee and ankle in CasADi symbols, which the engines compile into the loop.

    It may have `state_names`, as a `ProsthesisController` may. The current state's index is then the first number of
    its memory, or the one at the place `state_memory`.
    """

    gains: Mapping[str, int]
    """The size of each `controller.*` key that the law reads, by its dotted name."""
    tuned_keys: tuple[str, ...]
    """Those that a tuning varies by default."""
    memory_size: int
    """Numbers carried from tick to tick, starting at zero."""

    def command(
        self, signals: WornSignals, parameters: Mapping[str, ca.SX], memory: ca.SX
    ) -> tuple[ca.SX, ca.SX]:
        """The two torques and the next memory. `parameters` holds the gains, `tick_s` and `wearer_mass_kg`."""
