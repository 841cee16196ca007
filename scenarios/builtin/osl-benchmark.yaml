# scenarios/held_out.py fixes what is unseen, and results/osl-benchmark/README.md says why. Each unseen case differs from
# `seen` in one way. A seed draws the same belt in every case, and the same person where they share their people.
extends: osl
description: Every estimator on the Open-Source Leg, on people, rigs and disturbances that it has and has not seen
estimators: [narx, ddrnn, som-ffnn, best, momentum, ekf, ukf, hybrid, onboard, narmax, lstm, measured, replay, none]
seeds: 24
strides: 6
gait:
  timing_variation: 0.02
  shape_variation_deg: 0.5
sweep:
  draw:
    gait.person: {in_turn: [p01, p02, p04, p05, p07, p08, p10, p11, p13, p14, p16, p17]}
cases:
  seen:
    noise.snr_db: [none, 6]
  seen-state-machine:
    controller.prosthesis: state-machine
    noise.snr_db: [none, 6]
  seen-rigs:
    plant.mismatch_draw: uniform
    treadmill.speed_changes: [{at_s: 2, speed_m_s: 1.2, ramp_s: 3}]
    sweep.draw:
      plant.mismatch: {uniform: [0, 0.2]}
      plant.scale.knee_load_friction: {log_uniform: [0.7, 1.5]}
      plant.scale.ankle_load_friction: {log_uniform: [0.7, 1.5]}
      sensors.delay_s: {uniform: [0.0005, 0.002]}
      controller.command_delay_s: {uniform: [0.001, 0.003]}
      plant.scale.heel_stiffness_n_m: {log_uniform: [0.55, 1.8]}
      plant.scale.keel_stiffness_n_m: {log_uniform: [0.55, 1.8]}
      treadmill.friction_scale: {log_uniform: [0.7, 1.4]}
      treadmill.wander_rms_m: {uniform: [0, 0.01]}

  people: &held-out
    sweep.draw:
      gait.person: {in_turn: [p03, p06, p09, p12, p15, p18]}
  people-state-machine:
    <<: *held-out
    controller.prosthesis: state-machine
    strides: 10

  slow-loop:
    controller: {rate_hz: 250, command_delay_s: 0.004}
  worn-gears:
    plant.scale: {knee_viscous_friction: 2.5, knee_coulomb_friction: 2.5, knee_load_friction: 2.5,
                  ankle_viscous_friction: 2.5, ankle_coulomb_friction: 2.5, ankle_load_friction: 2.5}
  wrong-model:
    plant.mismatch: 0.3
  stiff-foot:
    plant.scale: {heel_stiffness_n_m: 3, keel_stiffness_n_m: 3}

  scuff:
    treadmill.bumps: [{stride: 1}, {stride: 3}, {stride: 5}]
  drop:
    treadmill.drops: [{stride: 1}, {stride: 3}, {stride: 5}]
  slip:
    treadmill.slips: [{stride: 1}, {stride: 3}, {stride: 5}]
  standing:
    strides: 3
    treadmill.stops: [{stride: 1, foot: loaded}, {stride: 2, foot: lifted}]
  drift:
    plant: {torque_drift: -0.25, torque_drift_s: 3}
