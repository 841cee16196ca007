# This was `osl` in the first releases. The shipped networks for geared legs are trained on today's `osl`.
description: A simpler Open-Source Leg, with rigid drives, a foot of two points and a perfect IMU
estimators: [narx, best, momentum, ekf, hybrid, onboard, measured, replay, none]
seeds: 10
robot:  # 5.4 kg from the knee down
  shank_mass_kg: 3.6
  shank_com_m: 0.17
  shank_inertia_kg_m2: 0.09
  foot_mass_kg: 1.8
  foot_inertia_kg_m2: 0.02
actuators:
  knee: &drive
    gear: 41.5
    rotor_inertia_kg_m2: 1.2135e-4  # 0.209 at the joint
    viscous_friction: 1.29
    coulomb_friction: 0.79
    load_friction: 0.082
    bandwidth_hz: 60
    no_load_speed: 6.13
    torque_constant_nm_a: 0.111
    resistance_ohm: 0.376
    supply_v: 33.3
    range_deg: [0, 120]
  ankle:
    <<: *drive
    range_deg: [-30, 30]
treadmill:
  wander_rms_m: 0.006
  wander_cutoff_hz: 0.4
noise:
  snr_db: [none]
sensors:
  delay_s: 0.001
  velocity: differenced
  effort: current
  resolution: {hip_position: 1.0e-5, thigh_angle: 3.835e-4, knee_angle: 3.835e-4, ankle_angle: 3.835e-4}  # 14 bits
  noise_std: {knee_effort: 0.5, ankle_effort: 0.5, load_fx: 1.2, load_fz: 1.2, load_moment: 0.05}
controller:
  rate_hz: 500
  command_delay_s: 0.002
  hip: yielding
  impedance:
    hip: {mass_kg: 30, damping_n_s_m: 1600, stiffness_n_m: 2000}  # damped, or a late estimate makes it bounce
  feedback: [300, 50, 10, 6]
  slope: [3, 13, 10, 25]
  compensator_pole: -5
  rho: 0.25  # covers a plant that is 20 % off
  epsilon: 25
  filter: {position_hz: 1.5, velocity_hz: 250}
