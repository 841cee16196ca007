"""`rai`: knee and ankle angles predicted from the other joints (Rai et al. 2020)."""
