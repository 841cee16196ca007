"""Whether gains hold: what counts as ringing, the two margins, and Floquet multipliers."""
