/* Arithmetic on one vector register of doubles, a run in each lane. Needs GCC or Clang. */
#include <math.h>
#if defined(__AVX__)
#include <immintrin.h>
#endif

#if defined(__AVX512F__)
#define LANES 8
#define NATIVE(operation) _mm512_##operation##_pd
#elif defined(__AVX__)
#define LANES 4
#define NATIVE(operation) _mm256_##operation##_pd
#else
#define LANES 2
#endif

typedef double real __attribute__((vector_size(8 * LANES)));
typedef unsigned long long bits __attribute__((vector_size(8 * LANES)));

#define INLINE static inline __attribute__((always_inline))
#define EACH_LANE for (int lane = 0; lane < LANES; lane++)

INLINE real lanes_all(double x) { return x - (real){0}; }
INLINE real lanes_keep(bits mask, real x) { return (real)(mask & (bits)x); }
INLINE real lanes_lt(real a, real b) { return lanes_keep((bits)(a < b), lanes_all(1)); }
INLINE real lanes_le(real a, real b) { return lanes_keep((bits)(a <= b), lanes_all(1)); }
INLINE real lanes_eq(real a, real b) { return lanes_keep((bits)(a == b), lanes_all(1)); }
INLINE real lanes_if_else_zero(real test, real x) { return lanes_keep((bits)(test != lanes_all(0)), x); }
INLINE real lanes_ne(real a, real b) { return lanes_keep((bits)(a != b), lanes_all(1)); }
INLINE real lanes_not(real x) { return lanes_eq(x, lanes_all(0)); }
INLINE real lanes_and(real a, real b) { return lanes_not(lanes_not(a) + lanes_not(b)); }
INLINE real lanes_or(real a, real b) { return lanes_not(lanes_not(a) * lanes_not(b)); }
INLINE real lanes_sign(real x) {
  return lanes_lt(lanes_all(0), x) - lanes_lt(x, lanes_all(0)) + lanes_keep((bits)(x != x), x);
}
INLINE real lanes_fabs(real x) { return lanes_keep(~(bits)lanes_all(-0.0), x); }

#ifdef NATIVE
INLINE real lanes_sqrt(real x) { return NATIVE(sqrt)(x); }
INLINE real lanes_fmin(real a, real b) { return NATIVE(min)(a, b); }
INLINE real lanes_fmax(real a, real b) { return NATIVE(max)(a, b); }
#else
INLINE real lanes_sqrt(real x) { EACH_LANE x[lane] = __builtin_sqrt(x[lane]); return x; }
INLINE real lanes_fmin(real a, real b) { bits m = (bits)(a < b); return (real)((m & (bits)a) | (~m & (bits)b)); }
INLINE real lanes_fmax(real a, real b) { return -lanes_fmin(-a, -b); }
#endif

INLINE real each_of_one(double (*f)(double), real x) { EACH_LANE x[lane] = f(x[lane]); return x; }
INLINE real each_of_two(double (*f)(double, double), real a, real b) { EACH_LANE a[lane] = f(a[lane], b[lane]); return a; }

/* The C library has none. Newton's method on log(erfc), which is concave, so it converges from any start. */
static inline double erfinv(double y) {
  if (!(fabs(y) < 1)) return fabs(y) == 1 ? y * INFINITY : NAN;
  double tail = 1 - fabs(y), x = sqrt(-log(tail));
  for (int step = 0; step < 8; step++) x += log(erfc(x) / tail) * erfc(x) * exp(x * x) * 0.886226925452758;
  return copysign(x, y);
}

/* Adding 1.5 * 2^52 leaves the nearest integer in the low bits. */
#define ROUNDER 6755399441055744.0

INLINE real lanes_floor(real x) {
  real nearest = (x + ROUNDER) - ROUNDER;
  return nearest - lanes_lt(x, nearest);
}

/* x less the nearest multiple of pi; `flip` gets a sign bit where that multiple is odd. */
INLINE real reduce_angle(real x, bits *flip) {
  real shifted = x * 0.3183098861837907 + ROUNDER, turns = shifted - ROUNDER;
  *flip = (bits)shifted << 63;
  return (x - turns * 3.141592653589793) - turns * 1.2246467991473532e-16;
}

/* The sum of (-y)^k / (2k + odd)! for k up to 10, which reaches round-off for y up to (pi/2)^2.
   Even and odd k are summed apart, to halve the chain of dependent operations. */
INLINE real taylor(real y, int odd) {
  static const double factorial[] = {
      1., 1., 2., 6., 24., 120., 720., 5040., 40320., 362880., 3628800., 39916800., 479001600., 6227020800.,
      87178291200., 1307674368000., 20922789888000., 355687428096000., 6402373705728000.,
      121645100408832000., 2432902008176640000., 51090942171709440000.};
#define TERM(k) (1 / factorial[2 * k + odd])
  real z = y * y;
  real even_k = TERM(0) + z * (TERM(2) + z * (TERM(4) + z * (TERM(6) + z * (TERM(8) + z * TERM(10)))));
  real odd_k = TERM(1) + z * (TERM(3) + z * (TERM(5) + z * (TERM(7) + z * TERM(9))));
  return even_k - y * odd_k;
}

INLINE real lanes_sin(real x) {
  bits flip;
  real r = reduce_angle(x, &flip);
  return (real)((bits)(r * taylor(r * r, 1)) ^ flip);
}

INLINE real lanes_cos(real x) {
  bits flip;
  real r = reduce_angle(x, &flip);
  return (real)((bits)taylor(r * r, 0) ^ flip);
}

/* A row's `width` values are `stride` apart. Lanes past the last row repeat it. */
INLINE void gather(real *to, const double *rows, long width, long stride, long count) {
  const double *row[LANES];
  EACH_LANE row[lane] = rows + (lane < count ? lane : count - 1) * width * stride;
  for (long column = 0; column < width; column++) {
    real value;
    _Pragma("GCC unroll 8") EACH_LANE value[lane] = row[lane][column * stride];
    to[column] = value;
  }
}

INLINE void scatter(double *row, const real *from, long width, int lane) {
  for (long column = 0; column < width; column++) row[column] = from[column][lane];
}

/* Defines NAME_rows. The arguments after RESULT are those of NAME, as places in `input`. */
#define ROWS_ENTRY(NAME, INPUTS, OUTPUTS, RESULT, ...)                                   \
  void NAME##_rows(const double *inputs, double *outputs, long rows) {                   \
    real input[INPUTS], output[OUTPUTS];                                                 \
    for (long first = 0; first < rows; first += LANES) {                                 \
      long count = rows - first < LANES ? rows - first : LANES;                          \
      gather(input, inputs + first * INPUTS, INPUTS, 1, count);                          \
      NAME(__VA_ARGS__, RESULT);                                                         \
      for (int lane = 0; lane < count; lane++)                                           \
        scatter(outputs + (first + lane) * OUTPUTS, RESULT, OUTPUTS, lane);              \
    }                                                                                    \
  }
