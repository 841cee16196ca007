"""Sugai et al. (2023): three-axis ground reaction force of both legs from 14 joint positions."""
