"""legrig on logs of real hardware: a small hopping leg, and a motor on a bench."""
