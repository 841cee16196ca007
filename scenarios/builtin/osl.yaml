# docs/leg.md gives the source of each figure, and marks those that are assumed.
description: The Open-Source Leg on the rig at 500 Hz with 3 ms of delay, a yielding hip and the uneven belt
estimators: [narx, best, momentum, ekf, hybrid, onboard, measured, replay, none]
seeds: 10
robot:
  shank_mass_kg: 3.8
  shank_com_m: 0.178
  shank_inertia_kg_m2: 0.087
  foot: rolling
  foot_mass_kg: 0.6
  foot_com_x_m: 0.06
  foot_com_z_m: -0.045
  foot_inertia_kg_m2: 0.004
  heel_x_m: -0.03
  toe_x_m: 0.19
actuators:
  knee: &drive
    gear: 41.5
    rotor_inertia_kg_m2: 1.2135e-4  # 0.209 at the joint
    viscous_friction: 1.29
    coulomb_friction: 0.79
    load_friction: 0.082
    bandwidth_hz: 60
    torque_constant_nm_a: 0.14
    resistance_ohm: 0.376
    supply_v: 33.3
    belt_stiffness_nm_rad: 876
    belt_stiffening_nm_rad2: 14913
    backlash_deg: 0.043  # 0.2° at the actuator's output, over the belt's 4.61
    range_deg: [0, 120]
  ankle:
    <<: *drive
    range_deg: [-30, 30]
plant:
  torque_constant_sd: 0.05
  foot_mismatch: 0.15
treadmill:
  stiffness_n_m: 5.0e+5  # the foot gives way, and the belt hardly
  friction: 0.9
  slip_speed_m_s: 0.01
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
  zero_sd_deg: 1
  imu:  # the drive's own
    mounting_sd_deg: 2
    acc_bias_sd_m_s2: 0.1
    gyro_bias_sd_rad_s: 0.005
    acc_noise_m_s2: 0.08
    gyro_noise_rad_s: 0.004
    acc_range_m_s2: 39.2  # 4 g
    gyro_range_rad_s: 17.45  # 1,000 °/s
controller:
  rate_hz: 500
  command_delay_s: 0.002
  hip: yielding
  impedance:
    # With less damping a late estimate makes the hip bounce. With more it stays low through swing, and the heel trips.
    hip: {mass_kg: 30, damping_n_s_m: 1100, stiffness_n_m: 2000}
    inertia: [0.65, 0.23]
    damping: [5, 11]  # the joint's encoder is across the belt from the motor, so more damping would ring
  feedback: [220, 52, 2.6, 4.1]
  slope: [3.3, 13, 19, 21]
  compensator_pole: -5
  rho: 0.25  # covers a plant that is 20 % off
  epsilon: 40
  filter: {position_hz: 4, velocity_hz: 92}
  state_machine:
    early_stance: {knee_stiffness: 470, knee_damping: 22, knee_rest_deg: 11,
                   ankle_stiffness: 500, ankle_damping: 10, ankle_rest_deg: -1.4}
    late_stance: {knee_stiffness: 40, knee_damping: 1.1, knee_rest_deg: 24,
                  ankle_stiffness: 500, ankle_damping: 2.7, ankle_rest_deg: -3}
    early_swing: {knee_stiffness: 8.5, knee_damping: 0.87, knee_rest_deg: 71,
                  ankle_stiffness: 40, ankle_damping: 5.7, ankle_rest_deg: 7.5}
    late_swing: {knee_stiffness: 98, knee_damping: 1.9, knee_rest_deg: 3,
                 ankle_stiffness: 230, ankle_damping: 2, ankle_rest_deg: 11}
    push_off_at_deg: 3
  phase_variable:
    stance_knee_stiffness: 35
    stance_knee_damping: 12
    stance_ankle_stiffness: 450
    stance_ankle_damping: 16
    swing_knee_stiffness: 180
    swing_knee_damping: 8.5
    swing_ankle_stiffness: 130
    swing_ankle_damping: 9.6
    swing_knee_lift_deg: 1
    swing_ankle_lift_deg: 14
    support: 0.83  # more overheats the ankle under a heavy wearer
    lead: 0.087
    stance_above: 0.13
    swing_below: 0.09
  passive:  # a spring strong enough never to buckle folds the knee too little, so the toe brushes the belt
    {stance_damping: 17, extension_spring: 32, stop_deg: -5, stop_stiffness: 1000, stance_above: 0.13,
     ankle_stiffness: 1000, ankle_damping: 13, ankle_rest_deg: 3}
