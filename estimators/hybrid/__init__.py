"""`hybrid`: a self-calibrating Kalman filter, and a network that corrects it."""
