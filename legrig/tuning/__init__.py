"""Searching for gains, and checking their stability. `tuner.py` has the steps in order."""
