"""Every setting of one run. The defaults are plausible values, not published ones."""

from legrig.simulator.settings.common import FASTEST_M_S as FASTEST_M_S
from legrig.simulator.settings.common import SAMPLE_PERIOD_S as SAMPLE_PERIOD_S
from legrig.simulator.settings.common import SAMPLE_RATE_HZ as SAMPLE_RATE_HZ
from legrig.simulator.settings.common import SLOWEST_TRAINED_M_S as SLOWEST_TRAINED_M_S
from legrig.simulator.settings.common import SLOWEST_WALK_M_S as SLOWEST_WALK_M_S
from legrig.simulator.settings.control import ControlSettings as ControlSettings
from legrig.simulator.settings.rig import RigSettings as RigSettings
from legrig.simulator.settings.robot import UNCERTAIN_DRIVE_KEYS as UNCERTAIN_DRIVE_KEYS
from legrig.simulator.settings.robot import UNCERTAIN_KEYS as UNCERTAIN_KEYS
from legrig.simulator.settings.robot import EffortLimits as EffortLimits
from legrig.simulator.settings.robot import PlantSettings as PlantSettings
from legrig.simulator.settings.robot import RobotSettings as RobotSettings
from legrig.simulator.settings.sensing import SensorSettings as SensorSettings
from legrig.simulator.settings.walk import GaitSettings as GaitSettings
from legrig.simulator.settings.walk import TreadmillSettings as TreadmillSettings
