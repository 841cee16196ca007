"""Running the loop's estimators on a rig's log, and scoring them against its measured load."""
