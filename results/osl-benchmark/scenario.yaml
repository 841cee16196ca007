format_version: 1
name: osl-benchmark
description: Every estimator on the Open-Source Leg, on people, rigs and disturbances that it has and
  has not seen
estimators: [narx, ddrnn, som-ffnn, best, momentum, ekf, ukf, hybrid, onboard, narmax, lstm, measured,
  replay, none]
seeds: 24
first_seed: 0
strides: 6
warmup_strides: 1
engine: auto
max_step_s: null
gait:
  start: walking
  person: null
  speed_trend: logarithmic
  files: []
  mapping: null
  leg: right
  timing_variation: 0.02
  shape_variation_deg: 0.5
  follow_delay_s: 0.2
robot:
  slide_mass_kg: 40.6
  thigh_mass_kg: 8.57
  thigh_com_m: 0.09
  thigh_inertia_kg_m2: 0.138
  shank_mass_kg: 3.8
  shank_com_m: 0.178
  shank_inertia_kg_m2: 0.087
  foot_mass_kg: 0.6
  foot_com_x_m: 0.06
  foot_com_z_m: -0.045
  foot_inertia_kg_m2: 0.004
  foot: rolling
  sole: {radius_m: 0.12, heel_flat_x_m: 0.0, keel_flat_x_m: 0.11, heel_stiffness_n_m: 35000.0, keel_stiffness_n_m: 38000.0,
    stiffening_per_m: 25.0, heel_damping_s_m: 1.0, keel_damping_s_m: 0.4, shear_m: 0.005}
  heel_x_m: -0.03
  toe_x_m: 0.19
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
    gear: 41.5
    rotor_inertia_kg_m2: 0.00012135
    viscous_friction: 1.29
    coulomb_friction: 0.79
    load_friction: 0.082
    friction_speed: 0.05
    bandwidth_hz: 60.0
    no_load_speed: null
    torque_constant_nm_a: 0.14
    logged_torque_constant_nm_a: null
    resistance_ohm: 0.376
    supply_v: 33.3
    heat: {winding_j_k: 16.29, case_j_k: 512.2, winding_to_case_k_w: 1.07, case_to_air_k_w: 1.941, air_c: 25.0,
      resistance_at_c: 65.0, resistance_rise_per_k: 0.00393, winding_limit_c: 110.0, case_limit_c: 80.0}
    range_deg: [0.0, 120.0]
    stop_stiffness_nm_rad: 3000.0
    series_stiffness_nm_rad: null
    belt_stiffness_nm_rad: 876.0
    belt_stiffening_nm_rad2: 14913.0
    series_damping_s: 0.001
    backlash_deg: 0.043
  ankle:
    gear: 41.5
    rotor_inertia_kg_m2: 0.00012135
    viscous_friction: 1.29
    coulomb_friction: 0.79
    load_friction: 0.082
    friction_speed: 0.05
    bandwidth_hz: 60.0
    no_load_speed: null
    torque_constant_nm_a: 0.14
    logged_torque_constant_nm_a: null
    resistance_ohm: 0.376
    supply_v: 33.3
    heat: {winding_j_k: 16.29, case_j_k: 512.2, winding_to_case_k_w: 1.07, case_to_air_k_w: 1.941, air_c: 25.0,
      resistance_at_c: 65.0, resistance_rise_per_k: 0.00393, winding_limit_c: 110.0, case_limit_c: 80.0}
    range_deg: [-30.0, 30.0]
    stop_stiffness_nm_rad: 3000.0
    series_stiffness_nm_rad: null
    belt_stiffness_nm_rad: 876.0
    belt_stiffening_nm_rad2: 14913.0
    series_damping_s: 0.001
    backlash_deg: 0.043
plant:
  mismatch: 0.0
  mismatch_draw: corners
  scale: {}
  foot_mismatch: 0.15
  torque_constant_sd: 0.05
  torque_drift: 0.0
  torque_drift_s: 5.0
treadmill:
  stiffness_n_m: 500000.0
  damping_s_m: 1.0
  friction: 0.9
  slip_speed_m_s: 0.01
  stiffness_scale: 1.0
  friction_scale: 1.0
  height_m: 0.0
  wander_rms_m: 0.006
  wander_cutoff_hz: 0.4
  steps: []
  speed_changes: []
  bumps: []
  drops: []
  slips: []
  stops: []
noise:
  snr_db: [null]
  channels: {}
  power: variance
  rate_hz: 100
  correlation_s: 0.0
sensors:
  noise_std: {knee_effort: 0.5, ankle_effort: 0.5, load_fx: 1.2, load_fz: 1.2, load_moment: 0.05}
  bias: {}
  drift_per_s: {}
  resolution: {hip_position: 1.0e-05, thigh_angle: 0.0003835, knee_angle: 0.0003835, ankle_angle: 0.0003835}
  gain_error: {}
  velocity: differenced
  effort: current
  from_motor: none
  zero_sd_deg: 1.0
  imu:
    position_m: {forward: 0.0, up: 0.0}
    position_sd_m: 0.0
    mounting_deg: 0.0
    mounting_sd_deg: 2.0
    acc_bias_m_s2: {x: 0.0, z: 0.0}
    acc_bias_sd_m_s2: 0.1
    acc_bias_walk_m_s2: 0.0
    gyro_bias_rad_s: 0.0
    gyro_bias_sd_rad_s: 0.005
    gyro_bias_walk_rad_s: 0.0
    acc_scale_error: 0.0
    gyro_scale_error: 0.0
    scale_sd: 0.0
    acc_noise_m_s2: 0.08
    gyro_noise_rad_s: 0.004
    acc_range_m_s2: 39.2
    gyro_range_rad_s: 17.45
    acc_bandwidth_hz: null
    gyro_bandwidth_hz: null
    delay_s: 0.0
  load_cell: {fault: none, at_s: 3.0, drift_n_s: 20.0}
  delay_s: 0.001
  dropout_share: 0.0
  dropout_s: 0.02
  camera_rate_hz: 30.0
  camera_jitter_m: 0.005
  joints: encoders
controller:
  rate_hz: 500
  command_delay_s: 0.002
  jitter_s: 0.0
  missed_share: 0.0
  hip: yielding
  hip_feels: auto
  prosthesis: none
  filter: {enabled: true, position_hz: 4.0, velocity_hz: 92.0}
  impedance:
    inertia: {knee: 0.65, ankle: 0.23}
    damping: {knee: 5.0, ankle: 11.0}
    stiffness: {knee: 600.0, ankle: 400.0}
    hip: {mass_kg: 30.0, damping_n_s_m: 1100.0, stiffness_n_m: 2000.0}
    reference_wrench: true
  law: robust-impedance
  slope: {hip: 3.3, thigh: 13.0, knee: 19.0, ankle: 21.0}
  feedback: {hip: 220.0, thigh: 52.0, knee: 2.6, ankle: 4.1}
  compensator_pole: -5.0
  rho: 0.25
  epsilon: 40.0
  adaptation_rate: 0.5
  adaptation_limit: 0.5
  switching: {hip: 600.0, thigh: 120.0, knee: 60.0, ankle: 30.0}
  boundary: {hip: 0.1, thigh: 0.5, knee: 2.0, ankle: 8.0}
  bandwidth: {hip: 45.0, thigh: 45.0, knee: 45.0, ankle: 45.0}
  damping_ratio: 1.0
  state_machine:
    early_stance: {knee_stiffness: 470.0, knee_damping: 22.0, knee_rest_deg: 11.0, ankle_stiffness: 500.0,
      ankle_damping: 10.0, ankle_rest_deg: -1.4}
    late_stance: {knee_stiffness: 40.0, knee_damping: 1.1, knee_rest_deg: 24.0, ankle_stiffness: 500.0,
      ankle_damping: 2.7, ankle_rest_deg: -3.0}
    early_swing: {knee_stiffness: 8.5, knee_damping: 0.87, knee_rest_deg: 71.0, ankle_stiffness: 40.0,
      ankle_damping: 5.7, ankle_rest_deg: 7.5}
    late_swing: {knee_stiffness: 98.0, knee_damping: 1.9, knee_rest_deg: 3.0, ankle_stiffness: 230.0,
      ankle_damping: 2.0, ankle_rest_deg: 11.0}
    stance_above: 0.15
    swing_below: 0.1
    push_off_at_deg: 3.0
    extend_at_deg: 62.0
    shortest_state_s: 0.08
    for_mass_kg: 78.0
  phase_variable: {stance_knee_stiffness: 35.0, stance_knee_damping: 12.0, stance_ankle_stiffness: 450.0,
    stance_ankle_damping: 16.0, swing_knee_stiffness: 180.0, swing_knee_damping: 8.5, swing_ankle_stiffness: 130.0,
    swing_ankle_damping: 9.6, swing_knee_lift_deg: 1.0, swing_ankle_lift_deg: 14.0, support: 0.83, lead: 0.087,
    stance_above: 0.13, swing_below: 0.09}
  passive: {stance_damping: 17.0, flexion_damping: 0.22, extension_damping: 0.15, extension_spring: 32.0,
    stop_deg: -5.0, stop_stiffness: 1000.0, stance_above: 0.13, release_at_deg: 9.0, ankle_stiffness: 1000.0,
    ankle_damping: 13.0, ankle_rest_deg: 3.0}
  options: {}
reference: {source: template}
sweep:
  grid: {}
  draw:
    gait.person:
      uniform: null
      log_uniform: null
      normal: null
      choice: null
      in_turn: [p01, p02, p04, p05, p07, p08, p10, p11, p13, p14, p16, p17]
cases:
  seen:
    noise:
      snr_db: [null, 6.0]
  seen-state-machine:
    noise:
      snr_db: [null, 6.0]
    controller: {prosthesis: state-machine}
  seen-rigs:
    plant: {mismatch_draw: uniform}
    treadmill:
      speed_changes:
      - {at_s: 2.0, speed_m_s: 1.2, ramp_s: 3.0}
    sweep:
      draw:
        plant:
          mismatch:
            uniform: [0.0, 0.2]
          scale:
            knee_load_friction:
              log_uniform: [0.7, 1.5]
            ankle_load_friction:
              log_uniform: [0.7, 1.5]
            heel_stiffness_n_m:
              log_uniform: [0.55, 1.8]
            keel_stiffness_n_m:
              log_uniform: [0.55, 1.8]
        sensors:
          delay_s:
            uniform: [0.0005, 0.002]
        controller:
          command_delay_s:
            uniform: [0.001, 0.003]
        treadmill:
          friction_scale:
            log_uniform: [0.7, 1.4]
          wander_rms_m:
            uniform: [0.0, 0.01]
  people:
    sweep:
      draw:
        gait:
          person:
            in_turn: [p03, p06, p09, p12, p15, p18]
  people-state-machine:
    strides: 10
    controller: {prosthesis: state-machine}
    sweep:
      draw:
        gait:
          person:
            in_turn: [p03, p06, p09, p12, p15, p18]
  slow-loop:
    controller: {rate_hz: 250, command_delay_s: 0.004}
  worn-gears:
    plant:
      scale: {knee_viscous_friction: 2.5, knee_coulomb_friction: 2.5, knee_load_friction: 2.5, ankle_viscous_friction: 2.5,
        ankle_coulomb_friction: 2.5, ankle_load_friction: 2.5}
  wrong-model:
    plant: {mismatch: 0.3}
  stiff-foot:
    plant:
      scale: {heel_stiffness_n_m: 3.0, keel_stiffness_n_m: 3.0}
  scuff:
    treadmill:
      bumps:
      - {stride: 1}
      - {stride: 3}
      - {stride: 5}
  drop:
    treadmill:
      drops:
      - {stride: 1}
      - {stride: 3}
      - {stride: 5}
  slip:
    treadmill:
      slips:
      - {stride: 1}
      - {stride: 3}
      - {stride: 5}
  standing:
    strides: 3
    treadmill:
      stops:
      - {stride: 1, foot: loaded}
      - {stride: 2, foot: lifted}
  drift:
    plant: {torque_drift: -0.25, torque_drift_s: 3.0}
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
