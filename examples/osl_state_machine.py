"""A lab's own controller, written for opensourceleg 3.5.0 alone: four impedance states at 200 Hz. Research code.

legrig offline examples/osl_state_machine.py --python osl/bin/python
"""

import dataclasses

import numpy as np
from opensourceleg.actuators.base import CONTROL_MODES
from opensourceleg.actuators.dephy import DephyActuator
from opensourceleg.control.fsm import State, StateMachine
from opensourceleg.robots.osl import OpenSourceLeg
from opensourceleg.sensors.loadcell import DephyLoadcellAmplifier
from opensourceleg.utilities import SoftRealtimeLoop

RATE_HZ, GEAR, WEIGHT_N = 200, 9 * 83 / 18, 78 * 9.81
# Each joint's stiffness in N m/rad, damping in N m s/rad and rest angle in degrees.
IMPEDANCES = {
    "early_stance": {"knee": (470, 15, 8), "ankle": (500, 10, -1)},
    "late_stance": {"knee": (40, 1, 24), "ankle": (500, 3, -3)},
    "early_swing": {"knee": (9, 0.9, 71), "ankle": (40, 5, 8)},
    "late_swing": {"knee": (90, 2, 3), "ankle": (200, 2, 10)},
}
TRANSITIONS = [
    ("early_stance", "late_stance", lambda leg: leg.ankle.output_position > np.radians(3)),
    ("early_stance", "early_swing", lambda leg: -leg.loadcell.fz < 0.1 * WEIGHT_N),
    ("late_stance", "early_swing", lambda leg: -leg.loadcell.fz < 0.1 * WEIGHT_N),
    ("early_swing", "late_swing", lambda leg: leg.knee.output_position > 1 or leg.knee.output_velocity < 0),
    ("late_swing", "early_stance", lambda leg: -leg.loadcell.fz > 0.15 * WEIGHT_N),
]

drives = {
    joint: DephyActuator(tag=joint, port=f"/dev/ttyACM{number}", gear_ratio=GEAR, frequency=RATE_HZ)
    for number, joint in enumerate(("knee", "ankle"))
}
cell = DephyLoadcellAmplifier(np.diag([400.0, 400.0, 800.0, 60.0, 60.0, 60.0]))
leg = OpenSourceLeg(tag="leg", actuators=drives, sensors={"loadcell": cell})

states = {name: State(name, minimum_time_in_state=0.08) for name in IMPEDANCES}
machine = StateMachine(list(states.values()), initial_state_name="early_stance")
for source, destination, criteria in TRANSITIONS:
    machine.add_transition(states[source], states[destination], f"{source} to {destination}", criteria)

with leg, machine:
    leg.home()
    cell.calibrate()
    for drive in drives.values():
        drive.MOTOR_CONSTANTS = dataclasses.replace(drive.MOTOR_CONSTANTS, NM_PER_AMP=0.14)
        drive.set_control_mode(CONTROL_MODES.IMPEDANCE)
    applied = None
    for _ in SoftRealtimeLoop(dt=1 / RATE_HZ, report=False):
        leg.update()
        machine.update(leg=leg)
        if machine.current_state.name != applied:  # a drive takes 5 ms over new gains
            applied = machine.current_state.name
            for joint, (stiffness, damping, rest_deg) in IMPEDANCES[applied].items():
                drives[joint].set_output_impedance(k=stiffness, b=damping)
                drives[joint].set_output_position(np.radians(rest_deg))
