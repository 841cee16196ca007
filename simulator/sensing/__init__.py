"""What the rig measures: noise levels, virtual IMUs and camera, and the readings of estimators."""
