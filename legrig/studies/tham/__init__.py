"""Tham et al. (2023): segment angles from a gyroscope alone, learned from one healthy foot."""
