"""Every wearable estimator on real walks."""
