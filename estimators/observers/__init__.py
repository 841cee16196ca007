"""Estimators that use the equations of motion and learn nothing: `momentum`, `ekf` and `ukf`."""
