"""Whether gains hold: Floquet multipliers and the delay margin."""
