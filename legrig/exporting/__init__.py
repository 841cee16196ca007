"""A scenario's filter, estimator and law as plain C, with the files that check, load and describe it."""
