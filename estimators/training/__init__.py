"""Optimisers, and the windows of data that they learn from."""
