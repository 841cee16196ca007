"""`lstm`: force from the joint positions that a depth camera gives (Sugai et al. 2023)."""
