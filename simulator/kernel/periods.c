/* `Periods._advance_in_python` on vectors of runs. periods.py has these three structs, with the same fields. */

/* A compiled step between columns of the runs' rows, or without `step` a copy. A negative target drops an output. */
typedef struct {
  void (*step)(const weight *constants, real *state, const real *known, const real *readings, real *outputs);
  const weight *constants;
  double *states;
  const double *knowns;
  const integer *sources, *targets;
  integer state_size, known_size, readings, outputs;
} Link;

/* (runs, periods, width) `rows` of some columns. `places` has each run's place, which is negative if it has none. */
typedef struct {
  double *rows;
  const integer *columns, *places;
  integer runs, periods, width;
} Table;

typedef struct {
  const Link *links; /* those that begin a period, and then those that end it */
  const Table *fed, *kept;
  const double *largest_error;
  integer *last_sample;
  integer beginning_links, link_count, fed_count, kept_count, slots_per_sample;
} Periods;

static double *row_in(const Table *table, integer sample, integer run) {
  return table->rows + (run * table->periods + sample % table->periods) * table->width;
}

/* `memory` has the link's state and then what it knows. */
static void follow(const Link *link, real *memory, real *row) {
  real readings[link->readings + 1], outputs[link->outputs + 1];
  for (integer index = 0; index < link->readings; index++) readings[index] = row[link->sources[index]];
  if (link->step) link->step(link->constants, memory, memory + link->state_size, readings, outputs);
  for (integer index = 0; index < link->outputs; index++)
    if (link->targets[index] >= 0) row[link->targets[index]] = link->step ? outputs[index] : readings[index];
}

/* Each active run that is not `going_on` is left as it is now. */
static void stop(Lanes *lanes, const Batch *batch, const Periods *periods, bits going_on, integer sample) {
  EACH_LANE if (!going_on[lane] && lanes->is_active[lane]) {
    integer run = lanes->first + lane;
    for (int column = 0; column < ROW; column++) batch->rows[run * ROW + column] = lanes->row[column][lane];
    lanes->is_active[lane] = batch->active[run] = 0;
    periods->last_sample[run] = sample;
  }
}

static void begin_period(const weight *constants, Lanes *lanes, const Batch *batch, const Periods *periods, real **memories,
                         integer sample) {
  real *row = lanes->row;
  for (integer index = 0; sample && index < periods->beginning_links; index++)
    follow(periods->links + index, memories[index], row);
  real overflow = (row[ESTIMATE] + row[ESTIMATE + 1] + row[ESTIMATE + 2]) * 0;
  stop(lanes, batch, periods, (bits)(overflow == lanes_all(0)), sample);

  for (int index = 0; index < KNOT; index++) row[START_KNOT + index] = row[END_KNOT + index];
  int feeds_parameters = 0;
  for (const Table *fed = periods->fed; fed < periods->fed + periods->fed_count; fed++) {
    const integer is_own = fed->runs > 1, width = fed->width;
    real values[width];
    gather(values, row_in(fed, sample, is_own * lanes->first), width, is_own * fed->periods * width, lanes->count);
    for (integer index = 0; index < width; index++) row[fed->columns[index]] = values[index];
    feeds_parameters |= fed->columns[0] >= PARAMETERS_AT && fed->columns[0] < SAMPLED_AT;
  }
  if (feeds_parameters) fix_parameters(constants, lanes);
  for (int index = 0; index < SAMPLE_STATE; index++) row[index] = lanes_all(0);
}

static void end_period(Lanes *lanes, const Batch *batch, const Periods *periods, real **memories, integer sample) {
  real *row = lanes->row;
  for (integer index = periods->beginning_links; index < periods->link_count; index++)
    follow(periods->links + index, memories[index], row);
  bits going_on = {0};
  EACH_LANE if (lanes->is_active[lane]) {
    for (const Table *table = periods->kept; table < periods->kept + periods->kept_count; table++) {
      integer place = table->places[lanes->first + lane];
      if (place < 0) continue;
      double *values = row_in(table, sample, place);
      for (integer index = 0; index < table->width; index++) values[index] = row[table->columns[index]][lane];
    }
    going_on[lane] = periods->last_sample[lanes->first + lane] > sample + 1;
  }
  for (int joint = 0; joint < JOINTS; joint++)
    going_on &= (bits)(lanes_fabs(row[Q + joint] - row[Q_REF + joint]) < periods->largest_error[joint]);
  stop(lanes, batch, periods, going_on, sample + 1);
}

/* `first_slot` counts from the start of the run. Unless `has_begun`, it begins a period, even if `slots` is 0. */
void advance_periods(const weight *constants, const Batch *batch, const Periods *periods, integer first_slot, integer slots,
                     integer has_begun) {
  const integer per_sample = periods->slots_per_sample, end = first_slot + slots;
  const integer first_link = has_begun && end <= (first_slot / per_sample + 1) * per_sample ? periods->beginning_links : 0;
  integer size = 1;
  for (integer index = 0; index < periods->link_count; index++)
    size += periods->links[index].state_size + periods->links[index].known_size;
  real memory[size], *memories[periods->link_count + 1];
  memories[0] = memory;
  Lanes lanes;
  for (integer first = 0; first < batch->runs; first += LANES) {
    if (!load_lanes(constants, &lanes, batch, first, ROW)) continue;
    for (integer index = 0; index < periods->link_count; index++) {
      const integer states = periods->links[index].state_size, knowns = periods->links[index].known_size;
      memories[index + 1] = memories[index] + states + knowns;
      if (index < first_link) continue;
      gather(memories[index], periods->links[index].states + first * states, states, states, lanes.count);
      gather(memories[index] + states, periods->links[index].knowns + first * knowns, knowns, knowns, lanes.count);
    }
    integer slot = first_slot;
    do {
      const integer sample = slot / per_sample, boundary = (sample + 1) * per_sample;
      const integer until = end < boundary ? end : boundary;
      if (slot > first_slot || !has_begun) begin_period(constants, &lanes, batch, periods, memories, sample);
      run_slots(constants, &lanes, batch, slot % batch->buffer_slots, until - slot);
      if (until == boundary) end_period(&lanes, batch, periods, memories, sample);
      slot = until;
    } while (slot < end && any_positive(lanes.is_active));
    store_lanes(&lanes, batch->rows, ROW, lanes.row, ROW);
    for (integer index = first_link; index < periods->link_count; index++) {
      const Link *link = periods->links + index;
      store_lanes(&lanes, link->states, link->state_size, memories[index], link->state_size);
    }
  }
}
