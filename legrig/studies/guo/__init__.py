"""Guo et al. (2017): vertical force from one accelerometer, by a NARMAX model of each person and task."""
