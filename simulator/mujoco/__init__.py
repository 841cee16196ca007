"""The rig's plant in MuJoCo, as a second opinion. Importing any module here needs the extra `mujoco`."""
