INLINE int any_positive(real x) {
  int any = 0;
  EACH_LANE any |= x[lane] > 0;
  return any;
}

/* An engine's arrays, with a row for each run. `engines._Batch` has the same fields. */
typedef struct {
  double *states, *inputs;
  const double *parameters, *draws;
  const char *active;
  long runs, buffer_slots;
} Batch;

/* One vector of runs, from the row `first` on. */
typedef struct {
  real state[STATE], input[INPUTS], parameter[PARAMETERS];
  long first, count;
} Lanes;

/* False, with nothing loaded, if none of these runs is active. */
static int load_lanes(Lanes *lanes, const Batch *batch, long first) {
  long count = batch->runs - first < LANES ? batch->runs - first : LANES;
  int any_active = 0;
  for (int lane = 0; lane < count; lane++) any_active |= batch->active[first + lane];
  if (!any_active) return 0;
  lanes->first = first;
  lanes->count = count;
  gather(lanes->state, batch->states + first * STATE, STATE, 1, count);
  gather(lanes->input, batch->inputs + first * INPUTS, INPUTS, 1, count);
  gather(lanes->parameter, batch->parameters + first * PARAMETERS, PARAMETERS, 1, count);
  return 1;
}

/* Into the active runs' rows of a batch's array. */
static void store_lanes(const Lanes *lanes, const Batch *batch, double *rows, const real *values, long width) {
  for (int lane = 0; lane < lanes->count; lane++) {
    long run = lanes->first + lane;
    if (batch->active[run]) scatter(rows + run * width, values, width, lane);
  }
}

static void run_slots(const weight *constants, Lanes *lanes, const Batch *batch, long first_slot, long slots) {
  real draw[DRAWS], *state = lanes->state;
  const double *draws = batch->draws + lanes->first * DRAWS * batch->buffer_slots;
  for (long slot = first_slot; slot < first_slot + slots; slot++) {
    gather(draw, draws + slot, DRAWS, batch->buffer_slots, lanes->count);
    command(constants, state, lanes->input, lanes->parameter, draw, state);
    while (any_positive(state[STEPS_LEFT])) substep(constants, state, lanes->input, lanes->parameter, draw, state);
    observe(constants, state, lanes->input, lanes->parameter, draw, state);
  }
}

/* Advances every active run by some slots. Follows the generated stages and their sizes. */
void advance(const weight *constants, const Batch *batch, long first_slot, long slots) {
  Lanes lanes;
  for (long first = 0; first < batch->runs; first += LANES) {
    if (!load_lanes(&lanes, batch, first)) continue;
    run_slots(constants, &lanes, batch, first_slot, slots);
    store_lanes(&lanes, batch, batch->states, lanes.state, STATE);
  }
}
