/* Faster forms of `blocks`, in which the lanes take an output each. They give the very same numbers. */

#ifdef LONE_RUN
/* `dense` for a lone run. False, with nothing done, for a layer that has too few outputs. */
static __attribute__((noinline)) int wide_dense(const weight *weights, int inputs, int outputs, const real *x, real *y) {
  typedef double four __attribute__((vector_size(32), aligned(8), may_alias));
  if (outputs < 32) return 0;
  for (int next = 0; next < outputs; next += 32) {
    const int first = next + 32 < outputs ? next : outputs - 32;
    four sums[8] = {{0}};
    for (int input = 0; input < inputs; input++) {
      const four *w = (const four *)(weights + input * outputs + first);
      UNROLLED for (int part = 0; part < 8; part++) sums[part] += x[input][0] * w[part];
    }
    for (int output = 0; output < 32; output++) y[first + output] = lanes_all(sums[output / 4][output % 4]);
  }
  return 1;
}

/* `each_column` for a lone run, two columns at a time. */
INLINE int wide_columns(void (*body)(const weight *, const real *, const real *, real *), const weight *constants,
                        const real *shared, const real *columns, int height, real *results, int result_size, int count) {
  for (int first = 0; first < count; first += 2) {
    const int second = first + 1 < count ? first + 1 : first;
    real column[height], result[result_size];
    for (int row = 0; row < height; row++) column[row] = (real){columns[first * height + row][0], columns[second * height + row][0]};
    body(constants, shared, column, result);
    for (int row = 0; row < result_size; row++) {
      results[first * result_size + row] = lanes_all(result[row][0]);
      results[second * result_size + row] = lanes_all(result[row][1]);
    }
  }
  return 1;
}

#else
/* So many vectors of outputs for every run. Each weight that is loaded serves them all, so no multiplier waits for it. */
INLINE void dense_tile(const int parts, const weight *w, int inputs, int outputs, const real *x, real *y) {
  real sums[3][LANES] = {{{0}}};
  for (const double *values = (const double *)x; values < (const double *)(x + inputs); values += LANES, w += outputs)
    UNROLLED EACH_LANE {
      const real value = in_register(lanes_all(values[lane]));
      UNROLLED for (int part = 0; part < parts; part++) sums[part][lane] += value * ((const unaligned *)w)[part];
    }
  UNROLLED for (int part = 0; part < parts; part++) {
    transpose(sums[part]);
    UNROLLED EACH_LANE y[part * LANES + lane] = sums[part][lane];
  }
}

/* `dense` for a batch. The last tile may overlap the one before. */
static __attribute__((noinline)) int wide_dense(const weight *weights, int inputs, int outputs, const real *x, real *y) {
  if (outputs < 2 * LANES) return 0;
  int next = 0;
  for (; outputs - next > 4 * LANES || outputs - next == 3 * LANES; next += 3 * LANES)
    dense_tile(3, weights + next, inputs, outputs, x, y + next);
  for (; next < outputs; next += 2 * LANES) {
    const int first = next + 2 * LANES < outputs ? next : outputs - 2 * LANES;
    dense_tile(2, weights + first, inputs, outputs, x, y + first);
  }
  return 1;
}

#define wide_columns(...) 0
#endif
