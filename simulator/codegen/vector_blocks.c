/* Faster forms of `blocks`, in which the lanes take an output each. They give the very same numbers. */

/* `dense` for a lone run: four vectors of sums at a time. */
static void dense_of_one(const weight *weights, int inputs, int outputs, const real *x, real *y) {
  for (int next = 0; next < outputs; next += 4 * LANES) {
    const int first = next + 4 * LANES < outputs ? next : outputs - 4 * LANES;
    real sums[4] = {{0}};
    for (int input = 0; input < inputs; input++) {
      const unaligned *w = (const unaligned *)(weights + input * outputs + first);
      UNROLLED for (int part = 0; part < 4; part++) sums[part] += x[input] * w[part];
    }
    for (int output = 0; output < 4 * LANES; output++) y[first + output] = lanes_all(sums[output / LANES][output % LANES]);
  }
}

/* `dense` for a batch. Each weight that is loaded serves every run, so the multipliers do not wait for memory. */
static void dense_of_many(const weight *weights, int inputs, int outputs, const real *x, real *y) {
  for (int next = 0; next < outputs; next += 2 * LANES) {
    const int first = next + 2 * LANES < outputs ? next : outputs - 2 * LANES;
    real low[LANES] = {{0}}, high[LANES] = {{0}};
    const weight *w = weights + first;
    for (const double *values = (const double *)x; values < (const double *)(x + inputs); values += LANES, w += outputs) {
      __builtin_prefetch(w + 4 * outputs);
      __builtin_prefetch(w + 4 * outputs + LANES);
      UNROLLED EACH_LANE {
        low[lane] += values[lane] * *(const unaligned *)w;
        high[lane] += values[lane] * *(const unaligned *)(w + LANES);
      }
    }
    transpose(low);
    transpose(high);
    UNROLLED EACH_LANE y[first + lane] = low[lane], y[first + LANES + lane] = high[lane];
  }
}

/* False, with nothing done, for a layer that has too few outputs. */
static __attribute__((noinline)) int wide_dense(const weight *weights, int inputs, int outputs, const real *x, real *y) {
  if (outputs < 2 * LANES) return 0;
  (outputs >= 4 * LANES && are_alike(x, inputs) ? dense_of_one : dense_of_many)(weights, inputs, outputs, x, y);
  return 1;
}

/* `each_column` of a lone run. False, with nothing done, for a batch. */
static int columns_of_one(void (*body)(const weight *, const real *, const real *, real *), const weight *constants,
                          const real *shared, int shared_size, const real *columns, int height, real *results,
                          int result_size, int count) {
  if (!are_alike(columns, height) || !are_alike(shared, shared_size) || !are_alike(columns, height * count)) return 0;
  for (int first = 0; first < count; first += LANES) {
    real column[height], result[result_size];
    for (int row = 0; row < height; row++) {
      real values;
      UNROLLED EACH_LANE values[lane] = columns[(first + lane < count ? first + lane : first) * height + row][0];
      column[row] = values;
    }
    body(constants, shared, column, result);
    for (int lane = 0; lane < LANES && first + lane < count; lane++)
      for (int row = 0; row < result_size; row++) results[(first + lane) * result_size + row] = lanes_all(result[row][lane]);
  }
  return 1;
}
