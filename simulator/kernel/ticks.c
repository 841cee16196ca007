/* An engine's arrays, with a row for each run. `engines._Batch` has the same fields. */
typedef struct {
  double *rows;
  const double *draws;
  const integer *draw_of_slot;
  char *active;
  integer runs, buffer_slots;
} Batch;

/* One vector of runs, from the row `first` on. `is_active` is 1 in the lanes whose results count. */
typedef struct {
  real row[ROW], is_active;
  real for_command[command_FIXED], for_substep[substep_FIXED], for_observe[observe_FIXED];
  integer first, count;
} Lanes;

INLINE int any_positive(real x) {
  int any = 0;
  EACH_LANE any |= x[lane] > 0;
  return any;
}

/* Works out what follows from the parameters alone. */
static void fix_parameters(const weight *constants, Lanes *lanes) {
  command_fix(constants, lanes->row + PARAMETERS_AT, lanes->for_command);
  substep_fix(constants, lanes->row + PARAMETERS_AT, lanes->for_substep);
  observe_fix(constants, lanes->row + PARAMETERS_AT, lanes->for_observe);
}

/* The first `width` columns of these runs. False, with nothing loaded, if none of them is active. */
static int load_lanes(const weight *constants, Lanes *lanes, const Batch *batch, integer first, integer width) {
  lanes->first = first;
  lanes->count = batch->runs - first < LANES ? batch->runs - first : LANES;
  EACH_LANE lanes->is_active[lane] = lane < lanes->count && batch->active[first + lane];
  if (!any_positive(lanes->is_active)) return 0;
  gather(lanes->row, batch->rows + first * ROW, width, ROW, lanes->count);
  fix_parameters(constants, lanes);
  return 1;
}

/* Into the active runs' rows of an array that is `row_size` wide. */
static void store_lanes(const Lanes *lanes, double *rows, integer row_size, const real *values, integer width) {
  scatter(rows + lanes->first * row_size, values, width, row_size, (bits)lanes->is_active);
}

static void run_slots(const weight *constants, Lanes *lanes, const Batch *batch, integer first_slot, integer slots) {
  real draw[DRAWS], *state = lanes->row;
  const real *input = state + INPUTS_AT, *parameter = state + PARAMETERS_AT;
  const integer run_size = batch->buffer_slots * DRAWS, *draw_of_slot = batch->draw_of_slot;
  for (integer slot = first_slot; slot < first_slot + slots; slot++) {
    if (slot == first_slot || draw_of_slot[slot] != draw_of_slot[slot - 1])
      gather(draw, batch->draws + lanes->first * run_size + draw_of_slot[slot] * DRAWS, DRAWS, run_size, lanes->count);
    command(constants, state, input, parameter, draw, lanes->for_command);
    const real steps = state[STEPS_LEFT] * lanes->is_active;
    double most_steps = 0;
    UNROLLED EACH_LANE most_steps = steps[lane] > most_steps ? steps[lane] : most_steps;
    for (int step = 0; step < most_steps; step++) substep(constants, state, input, parameter, draw, lanes->for_substep);
    observe(constants, state, input, parameter, draw, lanes->for_observe);
  }
}

/* Advances every active run by some slots. Follows the generated stages and their sizes. */
void advance(const weight *constants, const Batch *batch, integer first_slot, integer slots) {
  Lanes lanes;
  for (integer first = 0; first < batch->runs; first += LANES) {
    if (!load_lanes(constants, &lanes, batch, first, SAMPLED_AT)) continue;
    run_slots(constants, &lanes, batch, first_slot, slots);
    store_lanes(&lanes, batch->rows, ROW, lanes.row, INPUTS_AT);
  }
}
