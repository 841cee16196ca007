format_version: 1
name: paper-tuned
description: Tables II and III of Abdelhady et al. (2023), on a steady treadmill
estimators: [narx, ddrnn, som-ffnn, measured, replay, none]
seeds: 5
first_seed: 0
strides: 10
warmup_strides: 1
engine: auto
max_step_s: null
gait:
  speed: 1.0
  start: walking
  person: null
  speed_trend: logarithmic
  files: []
  mapping: null
  leg: right
  timing_variation: 0.0
  shape_variation_deg: 0.0
  follow_delay_s: 0.2
robot:
  wearer_mass_kg: 78.0
  slide_mass_kg: 40.6
  thigh_mass_kg: 8.57
  thigh_length_m: 0.425
  thigh_com_m: 0.09
  thigh_inertia_kg_m2: 0.138
  shank_mass_kg: 2.29
  shank_length_m: 0.43
  shank_com_m: 0.26
  shank_inertia_kg_m2: 0.062
  foot_mass_kg: 1.09
  foot_com_x_m: 0.05
  foot_com_z_m: -0.035
  foot_inertia_kg_m2: 0.018
  foot: points
  sole: {radius_m: 0.12, heel_flat_x_m: 0.0, keel_flat_x_m: 0.11, heel_stiffness_n_m: 35000.0, keel_stiffness_n_m: 38000.0,
    stiffening_per_m: 25.0, heel_damping_s_m: 1.0, keel_damping_s_m: 0.4, shear_m: 0.005}
  heel_x_m: -0.06
  toe_x_m: 0.15
  sole_z_m: -0.07
  slide_friction_n: 83.3
  slide_friction_speed_m_s: 0.01
  thigh_damping_nm_s: 9.75
  effort_limit: {hip: 3000.0, thigh: 400.0, knee: 145.0, ankle: 145.0}
actuators:
  hip:
    gear: 1.0
    rotor_inertia_kg_m2: 0.0
    viscous_friction: 0.0
    coulomb_friction: 0.0
    load_friction: 0.0
    friction_speed: 0.05
    bandwidth_hz: null
    no_load_speed: null
    torque_constant_nm_a: null
    logged_torque_constant_nm_a: null
    resistance_ohm: null
    supply_v: null
    heat: {winding_j_k: 16.29, case_j_k: 512.2, winding_to_case_k_w: 1.07, case_to_air_k_w: 1.941, air_c: 25.0,
      resistance_at_c: 65.0, resistance_rise_per_k: 0.00393, winding_limit_c: 110.0, case_limit_c: 80.0}
    range_m: null
    stop_stiffness_n_m: 1000000.0
  thigh:
    gear: 1.0
    rotor_inertia_kg_m2: 0.0
    viscous_friction: 0.0
    coulomb_friction: 0.0
    load_friction: 0.0
    friction_speed: 0.05
    bandwidth_hz: null
    no_load_speed: null
    torque_constant_nm_a: null
    logged_torque_constant_nm_a: null
    resistance_ohm: null
    supply_v: null
    heat: {winding_j_k: 16.29, case_j_k: 512.2, winding_to_case_k_w: 1.07, case_to_air_k_w: 1.941, air_c: 25.0,
      resistance_at_c: 65.0, resistance_rise_per_k: 0.00393, winding_limit_c: 110.0, case_limit_c: 80.0}
    range_deg: null
    stop_stiffness_nm_rad: 3000.0
    series_stiffness_nm_rad: null
    belt_stiffness_nm_rad: null
    belt_stiffening_nm_rad2: 0.0
    series_damping_s: 0.001
    backlash_deg: 0.0
  knee:
    gear: 1.0
    rotor_inertia_kg_m2: 0.0
    viscous_friction: 0.0
    coulomb_friction: 0.0
    load_friction: 0.0
    friction_speed: 0.05
    bandwidth_hz: null
    no_load_speed: null
    torque_constant_nm_a: null
    logged_torque_constant_nm_a: null
    resistance_ohm: null
    supply_v: null
    heat: {winding_j_k: 16.29, case_j_k: 512.2, winding_to_case_k_w: 1.07, case_to_air_k_w: 1.941, air_c: 25.0,
      resistance_at_c: 65.0, resistance_rise_per_k: 0.00393, winding_limit_c: 110.0, case_limit_c: 80.0}
    range_deg: null
    stop_stiffness_nm_rad: 3000.0
    series_stiffness_nm_rad: null
    belt_stiffness_nm_rad: null
    belt_stiffening_nm_rad2: 0.0
    series_damping_s: 0.001
    backlash_deg: 0.0
  ankle:
    gear: 1.0
    rotor_inertia_kg_m2: 0.0
    viscous_friction: 0.0
    coulomb_friction: 0.0
    load_friction: 0.0
    friction_speed: 0.05
    bandwidth_hz: null
    no_load_speed: null
    torque_constant_nm_a: null
    logged_torque_constant_nm_a: null
    resistance_ohm: null
    supply_v: null
    heat: {winding_j_k: 16.29, case_j_k: 512.2, winding_to_case_k_w: 1.07, case_to_air_k_w: 1.941, air_c: 25.0,
      resistance_at_c: 65.0, resistance_rise_per_k: 0.00393, winding_limit_c: 110.0, case_limit_c: 80.0}
    range_deg: null
    stop_stiffness_nm_rad: 3000.0
    series_stiffness_nm_rad: null
    belt_stiffness_nm_rad: null
    belt_stiffening_nm_rad2: 0.0
    series_damping_s: 0.001
    backlash_deg: 0.0
plant:
  mismatch: 0.0
  mismatch_draw: corners
  scale: {}
  foot_mismatch: 0.0
  torque_constant_sd: 0.0
  torque_drift: 0.0
  torque_drift_s: 5.0
treadmill:
  stiffness_n_m: 37000.0
  damping_s_m: 1.0
  friction: 0.5
  slip_speed_m_s: 0.1
  stiffness_scale: 1.0
  friction_scale: 1.0
  height_m: 0.0
  wander_rms_m: 0.0
  wander_cutoff_hz: 0.4
  steps: []
  speed_changes: []
  bumps: []
  drops: []
  slips: []
  stops: []
noise:
  snr_db: [null, 6.0, 3.5]
  channels: {}
  power: variance
  rate_hz: 100
  correlation_s: 0.0
sensors:
  noise_std: {}
  bias: {}
  drift_per_s: {}
  resolution: {}
  gain_error: {}
  velocity: sensor
  effort: auto
  from_motor: none
  zero_sd_deg: 0.0
  imu:
    position_m: {forward: 0.0, up: 0.0}
    position_sd_m: 0.0
    mounting_deg: 0.0
    mounting_sd_deg: 0.0
    acc_bias_m_s2: {x: 0.0, z: 0.0}
    acc_bias_sd_m_s2: 0.0
    acc_bias_walk_m_s2: 0.0
    gyro_bias_rad_s: 0.0
    gyro_bias_sd_rad_s: 0.0
    gyro_bias_walk_rad_s: 0.0
    acc_scale_error: 0.0
    gyro_scale_error: 0.0
    scale_sd: 0.0
    acc_noise_m_s2: 0.0
    gyro_noise_rad_s: 0.0
    acc_range_m_s2: null
    gyro_range_rad_s: null
    acc_bandwidth_hz: null
    gyro_bandwidth_hz: null
    delay_s: 0.0
  load_cell: {fault: none, at_s: 3.0, drift_n_s: 20.0}
  delay_s: 0.0
  dropout_share: 0.0
  dropout_s: 0.02
  camera_rate_hz: 30.0
  camera_jitter_m: 0.005
  joints: encoders
controller:
  rate_hz: 1000
  command_delay_s: 0.0
  jitter_s: 0.0
  missed_share: 0.0
  hip: tracking
  hip_feels: auto
  prosthesis: none
  filter: {enabled: true, position_hz: 1.965, velocity_hz: 49.98}
  impedance:
    inertia: {knee: 1.0, ankle: 0.3}
    damping: {knee: 40.0, ankle: 15.0}
    stiffness: {knee: 600.0, ankle: 400.0}
    hip: {mass_kg: 30.0, damping_n_s_m: 600.0, stiffness_n_m: 3000.0}
    reference_wrench: true
  law: robust-impedance
  slope: {hip: 30.49, thigh: 21.11, knee: 19.77, ankle: 45.71}
  feedback: {hip: 1718.0, thigh: 74.8, knee: 14.09, ankle: 3.978}
  compensator_pole: -22.27
  rho: 0.2138
  epsilon: 26.17
  adaptation_rate: 0.5
  adaptation_limit: 0.5
  switching: {hip: 600.0, thigh: 120.0, knee: 60.0, ankle: 30.0}
  boundary: {hip: 0.1, thigh: 0.5, knee: 2.0, ankle: 8.0}
  bandwidth: {hip: 45.0, thigh: 45.0, knee: 45.0, ankle: 45.0}
  damping_ratio: 1.0
  state_machine:
    early_stance: {knee_stiffness: 400.0, knee_damping: 5.5, knee_rest_deg: 8.0, ankle_stiffness: 430.0,
      ankle_damping: 9.6, ankle_rest_deg: 2.0}
    late_stance: {knee_stiffness: 54.0, knee_damping: 0.71, knee_rest_deg: 29.0, ankle_stiffness: 350.0,
      ankle_damping: 6.2, ankle_rest_deg: -7.0}
    early_swing: {knee_stiffness: 17.0, knee_damping: 1.5, knee_rest_deg: 61.0, ankle_stiffness: 50.0,
      ankle_damping: 4.6, ankle_rest_deg: 3.0}
    late_swing: {knee_stiffness: 26.0, knee_damping: 5.4, knee_rest_deg: 9.0, ankle_stiffness: 63.0, ankle_damping: 1.1,
      ankle_rest_deg: 8.0}
    stance_above: 0.15
    swing_below: 0.1
    push_off_at_deg: 6.0
    extend_at_deg: 62.0
    shortest_state_s: 0.08
    for_mass_kg: 78.0
  phase_variable: {stance_knee_stiffness: 190.0, stance_knee_damping: 15.0, stance_ankle_stiffness: 420.0,
    stance_ankle_damping: 16.0, swing_knee_stiffness: 110.0, swing_knee_damping: 25.0, swing_ankle_stiffness: 200.0,
    swing_ankle_damping: 7.6, swing_knee_lift_deg: 19.0, swing_ankle_lift_deg: 6.0, support: 1.1, lead: 0.033,
    stance_above: 0.15, swing_below: 0.1}
  passive: {stance_damping: 10.0, flexion_damping: 0.22, extension_damping: 0.15, extension_spring: 15.0,
    stop_deg: 0.0, stop_stiffness: 1300.0, stance_above: 0.1, release_at_deg: 9.0, ankle_stiffness: 1100.0,
    ankle_damping: 20.0, ankle_rest_deg: 6.0}
  options: {}
reference: {source: template}
sweep:
  grid: {}
  draw: {}
cases: {}
tolerance: {wrong_state: 0.02, late_state: 0.05, stumbles: 0.02, load: 0.2}
tune:
  gains: {}
  objective: [total]
  weights: {tracking: 1.0, load: auto, impedance: auto, effort: 1.0, chatter: 1.0, gait: 1.0, stumbles: 1.0}
  limits: {saturation_share: auto, peak_force_n: auto, effort_share: auto, delay_margin_s: auto, tracking_loss: 0.1}
  estimators: []
  mismatch: 0.2
  delay_s: 0.001
  runs: 24
  strides: auto
  trials: auto
  batch: auto
  sampler: auto
  seed: 0
