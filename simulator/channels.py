"""Names of everything the rig can sense. All readings are SI, with angles in radians."""

JOINTS = ("hip", "thigh", "knee", "ankle")
PROSTHESIS = slice(2, 4)  # knee and ankle; hip and thigh are the rig's
WRENCH = ("fx", "fz", "moment")

POSITIONS = ("hip_position", "thigh_angle", "knee_angle", "ankle_angle")
VELOCITIES = tuple(f"{joint}_velocity" for joint in JOINTS)
ENCODERS = POSITIONS + VELOCITIES
EFFORTS = tuple(f"{joint}_effort" for joint in JOINTS)

# The inputs of Abdelhady et al. (2023).
KNEE_AND_ANKLE = ("knee_angle", "knee_velocity", "ankle_angle", "ankle_velocity")

# One IMU a link, in the link's frame: x forward and z up when the leg hangs straight.
# Accelerometers read specific force (+g on z at rest), gyroscopes the link's pitch rate (distal end
# forward +), and magnetometers a field of unit length.
LINKS = ("slide", "thigh", "shank", "foot")
IMU_AXES = ("acc_x", "acc_z", "gyro", "mag_x", "mag_z")
IMUS = tuple(f"{link}_{axis}" for link in LINKS for axis in IMU_AXES)

# Joint positions as a depth camera gives them: x forward of the slide, z above the nominal belt.
CAMERA_POINTS = ("hip", "knee", "ankle", "toe")
CAMERA = tuple(f"{point}_camera_{axis}" for point in CAMERA_POINTS for axis in "xz")

SENSORS = ENCODERS + EFFORTS + IMUS + CAMERA
"""Every channel that an estimator can ask for: encoders, efforts, IMUs and the camera, in SI units."""

# Read by the `measured` baseline alone: no estimator can ask for it.
LOAD_CELL = tuple(f"load_{component}" for component in WRENCH)
