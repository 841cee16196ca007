"""What the leg is asked to do: a human stride fitted to the rig, and its course over a run."""
