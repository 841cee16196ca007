/* Between arrays that have a row for each run, and vectors that have a lane for each. */

#ifdef __clang__
#define ZIPPED(a, b, first) __builtin_shufflevector(a, b, IN_TURNS(first))
#else
#define ZIPPED(a, b, first) __builtin_shuffle(a, b, (bits){IN_TURNS(first)})
#endif

/* Lane j of vector i changes places with lane i of vector j. */
INLINE void transpose(real square[LANES]) {
  UNROLLED for (int round = 1; round < LANES; round *= 2) {
    real next[LANES];
    UNROLLED for (int pair = 0; pair < LANES / 2; pair++) {
      next[2 * pair] = ZIPPED(square[pair], square[pair + LANES / 2], 0);
      next[2 * pair + 1] = ZIPPED(square[pair], square[pair + LANES / 2], LANES / 2);
    }
    UNROLLED EACH_LANE square[lane] = next[lane];
  }
}

/* The first `width` values of `count` rows, which are `row_size` apart. Lanes past the last row repeat it. */
static __attribute__((noinline)) void gather(real *to, const double *rows, integer width, integer row_size, integer count) {
  integer column = 0;
  if (count == 1 || !row_size)
    for (; column < width; column++) to[column] = lanes_all(rows[column]);
  const double *row[LANES];
  UNROLLED EACH_LANE row[lane] = rows + (lane < count ? lane : count - 1) * row_size;
  for (; column + LANES <= width; column += LANES) {
    real square[LANES];
    UNROLLED EACH_LANE square[lane] = *(const unaligned *)(row[lane] + column);
    transpose(square);
    UNROLLED EACH_LANE to[column + lane] = square[lane];
  }
  for (; column < width; column++) {
    real value;
    UNROLLED EACH_LANE value[lane] = row[lane][column];
    to[column] = value;
  }
}

/* The inverse of `gather`, for the lanes that are marked in `wanted`. */
static __attribute__((noinline)) void scatter(double *rows, const real *from, integer width, integer row_size, bits wanted) {
  integer column = 0;
  for (; column + LANES <= width; column += LANES) {
    real square[LANES];
    UNROLLED EACH_LANE square[lane] = from[column + lane];
    transpose(square);
    UNROLLED EACH_LANE if (wanted[lane]) *(unaligned *)(rows + lane * row_size + column) = square[lane];
  }
  EACH_LANE if (wanted[lane])
    for (integer rest = column; rest < width; rest++) rows[lane * row_size + rest] = from[rest][lane];
}

INLINE bits first_lanes(integer count) {
  bits marked;
  EACH_LANE marked[lane] = lane < count;
  return marked;
}

#ifdef LONE_RUN
#define ROWS_AT_ONCE 1
#else
#define ROWS_AT_ONCE LANES
#endif

/* Defines NAME_rows, which does STATEMENTS for each row. They read `input`, and leave their result in RESULT. */
#define ROWS_ENTRY(NAME, INPUTS, OUTPUTS, RESULT, STATEMENTS)                                      \
  void NAME##_rows(const weight *constants, const double *inputs, double *outputs, integer rows) { \
    real input[INPUTS], output[OUTPUTS];                                                           \
    for (integer first = 0; first < rows; first += ROWS_AT_ONCE) {                                 \
      const integer count = rows - first < ROWS_AT_ONCE ? rows - first : ROWS_AT_ONCE;             \
      gather(input, inputs + first * INPUTS, INPUTS, INPUTS, count);                               \
      STATEMENTS                                                                                   \
      scatter(outputs + first * OUTPUTS, RESULT, OUTPUTS, OUTPUTS, first_lanes(count));            \
    }                                                                                              \
  }
