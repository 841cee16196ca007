/* A compiled estimator of the encoders. `periods._Estimator` has the same fields. */
typedef struct {
  void (*step)(const weight *constants, real *state, const real *known, const real *readings, real *outputs);
  const weight *constants;
  double *states;
  const double *knowns;
  const long *encoders;
  long state_size, known_size, readings, outputs;
} Estimator;

/* `periods._Periods` has the same fields. */
typedef struct {
  const double *knots;         /* (count, runs, KNOT): where each period ends */
  const double *largest_error; /* of each joint */
  double *history;             /* (count, runs, STATE), for the state at each end; or null */
  long first_slot, slots, count;
} Periods;

/* Whether every active run is near its reference, with a finite estimate. */
static int is_ordinary(const Lanes *lanes, const Batch *batch, const double *largest_error) {
  bits is_sound = (bits)(lanes->input[ESTIMATE] * 0 == lanes_all(0));
  for (int joint = 0; joint < JOINTS; joint++)
    is_sound &= (bits)(lanes_fabs(lanes->state[Q + joint] - lanes->state[Q_REF + joint]) < largest_error[joint]);
  for (int lane = 0; lane < lanes->count; lane++)
    if (batch->active[lanes->first + lane] && !is_sound[lane]) return 0;
  return 1;
}

/* Whole sample periods, as `Loop.step` makes them. False, with the batch half done, if a run must be stopped. */
long advance_periods(const weight *constants, const Batch *batch, const Periods *periods, const Estimator *estimator) {
  Lanes lanes;
  real memory[estimator->state_size + 1], known[estimator->known_size + 1];
  real readings[estimator->readings + 1], outputs[estimator->outputs + 1];
  for (long first = 0; first < batch->runs; first += LANES) {
    if (!load_lanes(&lanes, batch, first)) continue;
    gather(memory, estimator->states + first * estimator->state_size, estimator->state_size, 1, lanes.count);
    gather(known, estimator->knowns + first * estimator->known_size, estimator->known_size, 1, lanes.count);
    for (long period = 0; period < periods->count; period++) {
      if (estimator->step) {
        for (long index = 0; index < estimator->readings; index++)
          readings[index] = lanes.state[ENCODER_MEAN + estimator->encoders[index]];
        estimator->step(estimator->constants, memory, known, readings, outputs);
        for (int index = 0; index < 3; index++) lanes.input[ESTIMATE + index] = outputs[index];
      }
      for (int index = 0; index < KNOT; index++) lanes.input[START_KNOT + index] = lanes.input[END_KNOT + index];
      gather(lanes.input + END_KNOT, periods->knots + (period * batch->runs + first) * KNOT, KNOT, 1, lanes.count);
      for (int index = 0; index < SAMPLE_STATE; index++) lanes.state[index] = lanes_all(0);
      run_slots(constants, &lanes, batch, periods->first_slot + period * periods->slots, periods->slots);
      if (!is_ordinary(&lanes, batch, periods->largest_error)) return 0;
      if (periods->history)
        store_lanes(&lanes, batch, periods->history + period * batch->runs * STATE, lanes.state, STATE);
    }
    store_lanes(&lanes, batch, batch->states, lanes.state, STATE);
    store_lanes(&lanes, batch, batch->inputs, lanes.input, INPUTS);
    store_lanes(&lanes, batch, estimator->states, memory, estimator->state_size);
  }
  return 1;
}
