columns:
  time: {column: tick, scale: 0.002}
  knee_angle: {column: enc1, unit: deg, sign: -1, scale: 0.02197, offset: 4.5}
  knee_current: {column: mot_cur, unit: mA}
  load_fz: {column: plate3, sign: -1}
