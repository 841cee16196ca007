"""Rai et al. (2020): ankle and knee references from the other joints, by LSTM and attention networks."""
