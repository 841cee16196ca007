# The state machine with the impedances and load thresholds of the Open-Source Leg's own example controller
# (opensourceleg 3.5.0). They were set for a person, not for this rig: `legrig tune osl_example_gains.yaml`.
extends: osl
estimators: [measured]
controller:
  prosthesis: state-machine
  state_machine:
    early_stance: {knee_stiffness: 99.4, knee_damping: 3.18, knee_rest_deg: 5, ankle_stiffness: 19.9, ankle_damping: 0, ankle_rest_deg: -2}
    late_stance: {knee_stiffness: 99.4, knee_damping: 1.27, knee_rest_deg: 8, ankle_stiffness: 79.5, ankle_damping: 0.063, ankle_rest_deg: -20}
    early_swing: {knee_stiffness: 39.7, knee_damping: 0.063, knee_rest_deg: 60, ankle_stiffness: 7.95, ankle_damping: 0, ankle_rest_deg: 25}
    late_swing: {knee_stiffness: 15.9, knee_damping: 3.82, knee_rest_deg: 5, ankle_stiffness: 7.95, ankle_damping: 0, ankle_rest_deg: 15}
    stance_above: 0.40
    swing_below: 0.15
