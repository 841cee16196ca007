/* An engine's arrays, with a row for each run. `engines._Batch` has the same fields. */
typedef struct {
  double *rows;
  const double *draws;
  char *active;
  integer runs, buffer_slots;
} Batch;

/* One vector of runs, from the row `first` on. `is_active` is 1 in the lanes whose results count. */
typedef struct {
  real row[ROW], is_active;
  integer first, count;
} Lanes;

INLINE int any_positive(real x) {
  int any = 0;
  EACH_LANE any |= x[lane] > 0;
  return any;
}

/* The first `width` columns of these runs. False, with nothing loaded, if none of them is active. */
static int load_lanes(Lanes *lanes, const Batch *batch, integer first, integer width) {
  lanes->first = first;
  lanes->count = batch->runs - first < LANES ? batch->runs - first : LANES;
  EACH_LANE lanes->is_active[lane] = lane < lanes->count && batch->active[first + lane];
  if (!any_positive(lanes->is_active)) return 0;
  gather(lanes->row, batch->rows + first * ROW, width, 1, ROW, lanes->count);
  return 1;
}

/* Into the active runs' rows of an array that is `row_size` wide. */
static void store_lanes(const Lanes *lanes, double *rows, integer row_size, const real *values, integer width) {
  EACH_LANE if (lanes->is_active[lane]) scatter(rows + (lanes->first + lane) * row_size, values, width, lane);
}

static void run_slots(const weight *constants, Lanes *lanes, const Batch *batch, integer first_slot, integer slots) {
  real draw[DRAWS], *state = lanes->row;
  const real *input = state + INPUTS_AT, *parameter = state + PARAMETERS_AT;
  const integer stride = batch->buffer_slots;
  const double *draws = batch->draws + lanes->first * DRAWS * stride;
  for (integer slot = first_slot; slot < first_slot + slots; slot++) {
    gather(draw, draws + slot, DRAWS, stride, DRAWS * stride, lanes->count);
    command(constants, state, input, parameter, draw, state);
    while (any_positive(state[STEPS_LEFT] * lanes->is_active)) substep(constants, state, input, parameter, draw, state);
    observe(constants, state, input, parameter, draw, state);
  }
}

/* Advances every active run by some slots. Follows the generated stages and their sizes. */
void advance(const weight *constants, const Batch *batch, integer first_slot, integer slots) {
  Lanes lanes;
  for (integer first = 0; first < batch->runs; first += LANES) {
    if (!load_lanes(&lanes, batch, first, SAMPLED_AT)) continue;
    run_slots(constants, &lanes, batch, first_slot, slots);
    store_lanes(&lanes, batch->rows, ROW, lanes.row, INPUTS_AT);
  }
}
