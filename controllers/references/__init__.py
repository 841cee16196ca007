"""Generators that make the knee and ankle references online."""
