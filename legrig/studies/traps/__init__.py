"""Four ways to misjudge a force estimator, each shown on the simulated rig."""
