"""`narmax`: vertical force as a polynomial of accelerations (Guo et al. 2017)."""
