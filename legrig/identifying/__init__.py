"""Fitting a scenario to the logs of a rig, and the motion to record for that."""
