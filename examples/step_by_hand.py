"""Step the rig yourself: a knee and ankle that follow the wearer's angles by PD, on the Open-Source Leg."""

import numpy as np

import legrig

STIFFNESS = np.array([400.0, 600.0])  # knee, ankle
DAMPING = np.array([12.0, 10.0])

rig = legrig.Rig({"extends": "osl", "strides": 3}, "measured", seeds=[0, 1])
signals = rig.reset()
peak_n = np.zeros(2)
while not rig.done:
    torques = STIFFNESS * (signals.q_ref - signals.q)[:, 2:] + DAMPING * (signals.v_ref - signals.v)[:, 2:]
    signals = rig.step(torques)  # the rig's own law keeps hip and thigh
    peak_n = np.maximum(peak_n, rig.truth.wrench[:, 1])

print(rig.metrics()[["seed", "status", "knee_rms_deg", "load_rms_n"]], peak_n)
print(rig.traces(0)[["knee_rad", "knee_command_nm", "fz_n"]].describe())
