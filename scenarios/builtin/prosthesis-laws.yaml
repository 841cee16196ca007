extends: osl
description: The three laws of knee and ankle on the Open-Source Leg with a load cell, for 50 strides at three speeds
estimators: [measured]
strides: 50
seeds: 5
sweep:
  grid:
    controller.prosthesis: [state-machine, phase-variable, passive]
    gait.speed: [0.8, 1.0, 1.2]
