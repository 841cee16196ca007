/* One sample for one vector of runs. A run whose numbers overflow gives NaN, and starts afresh. */
void step_lanes(const weight *constants, real *state, const real *known, const real *readings, real *outputs) {
  real result[STATE + OUTPUTS];
  step(constants, state, known, readings, result);
  bits is_sound = (bits)(result[0] * 0 == lanes_all(0));
  for (int index = 1; index < STATE + OUTPUTS; index++) is_sound &= (bits)(result[index] * 0 == lanes_all(0));
  for (int index = 0; index < STATE; index++) state[index] = lanes_keep(is_sound, result[index]);
  for (int index = 0; index < OUTPUTS; index++)
    outputs[index] = result[STATE + index] + lanes_keep(~is_sound, lanes_all(NAN));
}

/* The same for a batch, with a row of each array for each run. */
void step_runs(const weight *constants, double *states, const double *knowns, const double *readings,
               double *outputs, integer runs) {
  real state[STATE], known[KNOWN], reading[READINGS], output[OUTPUTS];
  for (integer first = 0; first < runs; first += LANES) {
    const integer count = runs - first;
    gather(state, states + first * STATE, STATE, STATE, count);
    gather(known, knowns + first * KNOWN, KNOWN, KNOWN, count);
    gather(reading, readings + first * READINGS, READINGS, READINGS, count);
    step_lanes(constants, state, known, reading, output);
    scatter(states + first * STATE, state, STATE, STATE, first_lanes(count));
    scatter(outputs + first * OUTPUTS, output, OUTPUTS, OUTPUTS, first_lanes(count));
  }
}
