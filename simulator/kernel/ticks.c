INLINE int any_positive(real x) {
  int any = 0;
  EACH_LANE any |= x[lane] > 0;
  return any;
}

/* Advances every active run by some slots. Follows the generated stages and their sizes. */
void advance(const weight *constants, double *states, const double *inputs, const double *parameters, const double *draws,
             const char *active, long runs, long buffer_slots, long slots) {
  real state[STATE], input[INPUTS], parameter[PARAMETERS], draw[DRAWS];
  for (long first = 0; first < runs; first += LANES) {
    long count = runs - first < LANES ? runs - first : LANES;
    int any_active = 0;
    for (int lane = 0; lane < count; lane++) any_active |= active[first + lane];
    if (!any_active) continue;
    gather(state, states + first * STATE, STATE, 1, count);
    gather(input, inputs + first * INPUTS, INPUTS, 1, count);
    gather(parameter, parameters + first * PARAMETERS, PARAMETERS, 1, count);
    for (long slot = 0; slot < slots; slot++) {
      gather(draw, draws + first * DRAWS * buffer_slots + slot, DRAWS, buffer_slots, count);
      command(constants, state, input, parameter, draw, state);
      while (any_positive(state[STEPS_LEFT])) substep(constants, state, input, parameter, draw, state);
      observe(constants, state, input, parameter, draw, state);
    }
    for (int lane = 0; lane < count; lane++)
      if (active[first + lane]) scatter(states + (first + lane) * STATE, state, STATE, lane);
  }
}
