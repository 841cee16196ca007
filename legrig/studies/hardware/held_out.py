"""What the hopping leg's estimators may be chosen by. This was fixed before any of them was scored.

The force measured during the hop is held out. No model, tuning, delay, offset or choice of observer is set by it.
They may rest on physics, on the leg's URDF, on a simulated hop, on the whole slow log with its force, and on the
hop's encoders, torques and height sensor.

The score is the RMS error of the vertical force over every tick of the hop that all signals share, against the
force as it was logged.
"""

HELD_OUT_LOG = "hopper_data"
DEVELOPMENT_LOG = "2019-07-04_16-25-06"
CHOSEN_OBSERVER = "ekf"
"""With the drives calibrated on the slow log. It was chosen before scoring, by its error in the search of `tuning`."""
