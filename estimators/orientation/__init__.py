"""`tham` and the complementary filter: segment angles from IMUs (Tham et al. 2023)."""
