"""The physics: kinematics, dynamics, contact and the treadmill."""
