"""All the blocks of keys together."""

from typing import Annotated, Literal

from pydantic import Field

from legrig.core.section import AnyCase, Count, NoneWord, Number, Section, key
from legrig.core.sensors import JOINTS
from legrig.simulator.settings.actuators import ActuatorSettings
from legrig.simulator.settings.control import ControlSettings
from legrig.simulator.settings.robot import PlantSettings, RobotSettings
from legrig.simulator.settings.sensing import NoiseSettings, SensorSettings
from legrig.simulator.settings.walk import GaitSettings, TreadmillSettings

SHORTEST_STEP_S = 1e-5


class RigSettings(Section):
    """All that the simulator needs for a run, apart from its noise level and seed."""

    strides: Count = key(10, 1, 1000, "Strides scored in each run")
    warmup_strides: Count = key(1, 0, 100, "Strides walked first and not scored")
    engine: Annotated[Literal["auto", "compiled", "interpreted", "scipy", "mujoco"], AnyCase] = Field(
        "auto",
        description="`auto` and `compiled` fall back on `interpreted` without a C compiler. `mujoco` "
        "is a second opinion, with MuJoCo's contact, friction and integrator as the plant",
    )
    max_step_s: Annotated[Annotated[Number, Field(ge=SHORTEST_STEP_S, le=1e-2)] | None, NoneWord] = Field(
        None,
        description="Longest step of RK4 or MuJoCo; RK4's also shorten by themselves as the foot is loaded",
    )
    gait: GaitSettings = GaitSettings()
    robot: RobotSettings = RobotSettings()
    actuators: ActuatorSettings = ActuatorSettings()
    plant: PlantSettings = PlantSettings()
    treadmill: TreadmillSettings = TreadmillSettings()
    noise: NoiseSettings = NoiseSettings()
    sensors: SensorSettings = SensorSettings()
    controller: ControlSettings = ControlSettings()

    @property
    def motor_joints(self) -> list[str]:
        """The joints whose drive has a torque constant."""
        return [joint for joint in JOINTS if getattr(self.actuators, joint).torque_constant_nm_a]

    @property
    def elastic_joints(self) -> tuple[int, ...]:
        """The places in `JOINTS` of the drives whose rotor can move apart from the joint."""
        rotary = enumerate(JOINTS[1:], start=1)
        return tuple(place for place, joint in rotary if getattr(self.actuators, joint).is_elastic)

    @property
    def spring_sensed_joints(self) -> list[str]:
        """The joints whose effort is read from a spring's deflection, past the rotor's inertia and friction."""
        return [JOINTS[place] for place in self.elastic_joints if self.sensors.effort == "spring"]

    @property
    def reads_current(self) -> bool:
        """Whether the efforts are read from the motors' currents, and not by torque sensors."""
        return self.sensors.effort == "current" or (self.sensors.effort == "auto" and bool(self.motor_joints))
