"""The wearers of `gait.person`: how well the rig walks them, and how well the trends with speed hold."""
