format_version: 1
name: stored
description: ''
estimators: [measured]
seeds: 2
first_seed: 0
strides: 1
warmup_strides: 1
engine: auto
max_step_s: null
gait:
  speed: 1.0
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
  heel_x_m: -0.06
  toe_x_m: 0.15
  sole_z_m: -0.07
  slide_friction_n: 83.3
  slide_friction_speed_m_s: 0.01
  thigh_damping_nm_s: 9.75
  effort_limit: {hip: 3000.0, thigh: 400.0, knee: 145.0, ankle: 145.0}
plant:
  mismatch: 0.0
  mismatch_draw: corners
  scale: {}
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
noise:
  snr_db: [6.0]
  channels: {}
  power: variance
  correlation_s: 0.0
sensors:
  noise_std: {}
  bias: {}
  drift_per_s: {}
  resolution: {}
  delay_s: 0.0
  dropout_share: 0.0
  dropout_s: 0.02
  camera_rate_hz: 30.0
  camera_jitter_m: 0.005
  joints: encoders
controller:
  rate_hz: 1000
  filter: {enabled: true, position_hz: 1.5, velocity_hz: 20.0}
  impedance:
    inertia: {knee: 1.0, ankle: 0.3}
    damping: {knee: 40.0, ankle: 15.0}
    stiffness: {knee: 600.0, ankle: 400.0}
    reference_wrench: true
  law: robust-impedance
  slope: {hip: 30.0, thigh: 30.0, knee: 20.0, ankle: 20.0}
  feedback: {hip: 3000.0, thigh: 200.0, knee: 10.0, ankle: 2.0}
  compensator_pole: -20.0
  rho: 0.3
  epsilon: 1.0
  adaptation_rate: 0.5
  adaptation_limit: 0.5
  switching: {hip: 600.0, thigh: 120.0, knee: 60.0, ankle: 30.0}
  boundary: {hip: 0.1, thigh: 0.5, knee: 2.0, ankle: 8.0}
  bandwidth: {hip: 45.0, thigh: 45.0, knee: 45.0, ankle: 45.0}
  damping_ratio: 1.0
  options: {}
reference: {source: template}
sweep:
  grid: {}
  draw: {}
cases: {}
tune:
  gains: {feedback.thigh: auto, rho: auto}
  objective: [total]
  weights: {tracking: 1.0, load: 1.0, impedance: auto, effort: 1.0, chatter: 1.0}
  limits: {saturation_share: auto, peak_force_n: auto, effort_share: auto, delay_margin_s: auto}
  estimators: []
  mismatch: 0.2
  delay_s: 0.001
  runs: 2
  strides: auto
  trials: 9
  batch: 4
  sampler: auto
  seed: 0
