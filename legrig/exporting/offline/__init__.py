"""The simulated rig as the hardware of a program that was written for opensourceleg."""
