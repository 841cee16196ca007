"""Abdelhady et al. (2023): three networks that estimate force from knee and ankle motion."""
