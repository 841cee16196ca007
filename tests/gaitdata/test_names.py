import pytest

from legrig.gaitdata.inference.names import label_of, split_unit

CASES = {
    "knee_angle_r": ("angle", "right", "knee", None),
    "LeftKneeFlexionAngle": ("angle", "left", "knee", None),
    "RKneeAngles_X": ("angle", "right", "knee", "x"),
    "Knee angle (deg)": ("angle", None, "knee", None),
    "knee_deg": ("angle", None, "knee", None),
    "ankle": ("angle", None, "ankle", None),
    "Right Hip Flexion/Extension": ("angle", "right", "hip", None),
    "/jointset/walker_knee_l/knee_angle_l/value": ("angle", "left", "knee", None),
    "pelvis_ty": ("height", None, "pelvis", "y"),
    "ankle_angle_l_moment": ("joint_moment", "left", "ankle", None),
    "l_ground_force_vy": ("force", "left", "left", "y"),
    "1_ground_force_px": ("point", None, "1", "x"),
    "ground_moment_2_mz": ("torque", None, "2", "z"),
    "FP2.ForY": ("force", None, "2", "y"),
    "FP1.CopZ": ("point", None, "1", "z"),
    "Fz1": ("force", None, "1", "z"),
    "vGRF": ("force", None, "", "z"),
    "GRF_AP_right [N]": ("force", "right", "right", "x"),
    "vertical force (BW)": ("force", None, "", "z"),
    "Treadmill_R_vy": ("force", "right", "right", "y"),
    "RLM.PosX": ("marker", None, "RLM", "x"),
    "RMT5_z": ("marker", None, "RMT5", "z"),
    "R_FCC_y": ("marker", None, "R_FCC", "y"),
    "R.Knee_x (mm)": ("marker", None, "R.Knee", "x"),
    "knee_theta": ("angle", None, "knee", None),
    "q_ankle": ("angle", None, "ankle", None),
    "DephyActpack[knee]:output_position": ("angle", None, "knee", None),
    "log.left_thigh_pos": ("angle", "left", "thigh", None),
    "Link_Model_Based.r_kne_angle x": ("angle", "right", "knee", "x"),
    "RKNE_x": ("marker", None, "RKNE", "x"),
    "analog.Fz1": ("force", None, "analog 1", "z"),
    "Force.freemoment1 z": ("torque", None, "1", "z"),
    "LGroundReactionForce X": ("force", "left", "left", "x"),
    "TimeStamp": ("time", None, None, None),
    "time_ms": ("time", None, None, None),
    "FrameNumber": ("frame", None, None, None),
}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("case", [str, str.upper, str.lower])
def test_names_from_many_labs(name, case):
    label = label_of(*split_unit(case(name)))
    kind, side, part, axis = CASES[name]
    assert (label.kind, label.side, label.axis) == (kind, side, axis)
    assert str(label.part).lower() == str(part).lower()


@pytest.mark.parametrize(
    "name",
    [
        "knee_angle_r_u",
        "knee_angle_r_beta",
        "knee_angle_r_moment",
        "knee_adduction_r",
        "KneeAngularVelocity",
        "knee_angle (deg/s)",
        "RKneeForce_X",
        "RAbsAnkleAngle_X",
        "pelvis_tx",
        "pelvis_ty_force",
        "soleus_r_force",
        "Combined Force Fz",
        "Fz1 (V)",
        "acc_x",
        "stride_time_left",
        "strideTime",
        "knee_motor_position",
        "knee_motor_angle",
        "knee_theta_des",
        "knee_angle (repeat 2)",
        "LWaistForce X",
        "RShoulderMoment X",
        "RElbowAngles X",
        "handrail_force_z",
    ],
)
def test_lookalikes_are_left_alone(name):
    assert label_of(*split_unit(name)).kind == "other"
