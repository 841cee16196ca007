/* Arithmetic on one vector register of doubles, a run in each lane. Needs GCC or Clang. */
#include <math.h>

/* A program for one run defines LONE_RUN: it would only pay for wider vectors. */
#if defined(__AVX512VL__) && !defined(LONE_RUN)
#define LANES 8
#define IN_TURNS(first) first, first + 8, first + 1, first + 9, first + 2, first + 10, first + 3, first + 11
#elif defined(__AVX__) && !defined(LONE_RUN)
#define LANES 4
#define IN_TURNS(first) first, first + 4, first + 1, first + 5
#else
#define LANES 2
#define IN_TURNS(first) first, first + 2
#endif

typedef double real __attribute__((vector_size(8 * LANES)));
typedef double unaligned __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef double weight;
typedef long long integer; /* as in NumPy, where `long` would be shorter on Windows */
typedef unsigned long long bits __attribute__((vector_size(8 * LANES)));

#define INLINE static inline __attribute__((always_inline))
#define EACH_LANE for (int lane = 0; lane < LANES; lane++)
#define UNROLLED _Pragma("GCC unroll 16")

INLINE real lanes_all(double x) { return x - (real){0}; }
INLINE real lanes_keep(bits mask, real x) { return (real)(mask & (bits)x); }
INLINE real lanes_lt(real a, real b) { return lanes_keep((bits)(a < b), lanes_all(1)); }
INLINE real lanes_le(real a, real b) { return lanes_keep((bits)(a <= b), lanes_all(1)); }
INLINE real lanes_eq(real a, real b) { return lanes_keep((bits)(a == b), lanes_all(1)); }
INLINE real lanes_if_else_zero(real test, real x) { return lanes_keep((bits)(test != lanes_all(0)), x); }
INLINE real lanes_if_else(real test, real a, real b) {
  const bits mask = (bits)(test != lanes_all(0));
  return (real)((mask & (bits)a) | (~mask & (bits)b));
}
INLINE real lanes_ne(real a, real b) { return lanes_keep((bits)(a != b), lanes_all(1)); }
INLINE real lanes_not(real x) { return lanes_eq(x, lanes_all(0)); }
INLINE real lanes_and(real a, real b) { return lanes_not(lanes_not(a) + lanes_not(b)); }
INLINE real lanes_or(real a, real b) { return lanes_not(lanes_not(a) * lanes_not(b)); }
INLINE real lanes_sign(real x) {
  return lanes_lt(lanes_all(0), x) - lanes_lt(x, lanes_all(0)) + lanes_keep((bits)(x != x), x);
}
INLINE real lanes_fabs(real x) { return lanes_keep(~(bits)lanes_all(-0.0), x); }

#ifdef __AVX__
/* Reading immintrin.h for these three would take a quarter of a kernel's compile time. */
INLINE real lanes_sqrt(real x) { real y; __asm__("vsqrtpd %1, %0" : "=v"(y) : "v"(x)); return y; }
INLINE real lanes_fmin(real a, real b) { real y; __asm__("vminpd %2, %1, %0" : "=v"(y) : "v"(a), "v"(b)); return y; }
INLINE real lanes_fmax(real a, real b) { real y; __asm__("vmaxpd %2, %1, %0" : "=v"(y) : "v"(a), "v"(b)); return y; }
#else
INLINE real lanes_sqrt(real x) { EACH_LANE x[lane] = __builtin_sqrt(x[lane]); return x; }
INLINE real lanes_fmin(real a, real b) { bits m = (bits)(a < b); return (real)((m & (bits)a) | (~m & (bits)b)); }
INLINE real lanes_fmax(real a, real b) { return -lanes_fmin(-a, -b); }
#endif

#define SQUARE_ROOT lanes_sqrt

/* a b + c. Left to itself, each compiler would choose other products to fuse, and so round otherwise. */
INLINE real lanes_fma(real a, real b, real c) {
#ifdef __clang__
#pragma clang fp contract(on)
  return a * b + c;
#elif !defined(__FMA__)
  return a * b + c;
#elif LANES == 8
  return __builtin_ia32_vfmaddpd512_mask(a, b, c, -1, 4);
#elif LANES == 4
  return __builtin_ia32_vfmaddpd256(a, b, c);
#else
  return __builtin_ia32_vfmaddpd(a, b, c);
#endif
}

/* x, which the compiler may not fold into the operation that uses it. */
INLINE real in_register(real x) {
#ifdef __AVX__
  __asm__("" : "+v"(x));
#elif defined(__aarch64__)
  __asm__("" : "+w"(x));
#endif
  return x;
}

#ifdef __AVX512VL__
/* The divider is slow on wide vectors. The processor's estimate has 14 bits, and one step of fourth order gives the rest.
   At zero and infinity the error is NaN, and the minimum keeps the estimate. */
INLINE real lanes_inverse_root(real x) {
  real root;
  __asm__("vrsqrt14pd %1, %0" : "=v"(root) : "v"(x));
  const real error = lanes_fmin(1 - (x * root) * root, lanes_all(1));
  return root + (root * error) * (0.5 + error * (0.375 + error * 0.3125));
}
#else
INLINE real lanes_inverse_root(real x) { return 1 / lanes_sqrt(x); }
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
#if LANES == 8
  __asm__("vrndscalepd $9, %1, %0" : "=v"(x) : "v"(x));
#elif defined(__AVX__)
  __asm__("vroundpd $9, %1, %0" : "=x"(x) : "x"(x));
#else
  EACH_LANE x[lane] = __builtin_floor(x[lane]);
#endif
  return x;
}

/* x less the nearest multiple of pi; `flip` gets a sign bit where that multiple is odd. */
INLINE real reduce_angle(real x, bits *flip) {
  real shifted = x * 0.3183098861837907 + ROUNDER, turns = shifted - ROUNDER;
  *flip = (bits)shifted << 63;
  return (x - turns * 3.141592653589793) - turns * 1.2246467991473532e-16;
}

/* The sum of c[k] y^k. Even and odd k are summed apart, to halve the chain of dependent operations. */
INLINE real polynomial(real y, const double c[8]) {
  const real z = y * y;
  return (c[0] + z * (c[2] + z * (c[4] + z * c[6]))) + y * (c[1] + z * (c[3] + z * (c[5] + z * c[7])));
}

/* These interpolate (sin r / r - 1) / r^2 and (cos r - 1) / r^2 at the Chebyshev nodes of r^2 up to (pi/2)^2. */
static const double OF_SINE[] = {-0.16666666666666666,    0.008333333333333316,   -0.00019841269841254974, 2.7557319219163234e-06,
                                 -2.5052107616996182e-08, 1.6058977312464087e-10, -7.643970296798572e-13,  2.7314447669863995e-15};
static const double OF_COSINE[] = {-0.5,                   0.04166666666666634,    -0.0013888888888860709,  2.4801587292446213e-05,
                                   -2.755731776732053e-07, 2.0876630867422994e-09, -1.1464689885720029e-11, 4.6276759850181716e-14};

INLINE real lanes_sin(real x) {
  bits flip;
  const real r = reduce_angle(x, &flip), y = r * r;
  return (real)((bits)(r + r * y * polynomial(y, OF_SINE)) ^ flip);
}

INLINE real lanes_cos(real x) {
  bits flip;
  const real r = reduce_angle(x, &flip), y = r * r;
  return (real)((bits)(1 + y * polynomial(y, OF_COSINE)) ^ flip);
}

INLINE real with_sign_of(real x, real size) { return (real)((bits)size | ((bits)x & (bits)lanes_all(-0.0))); }

INLINE real lanes_copysign(real size, real x) { return with_sign_of(x, lanes_fabs(size)); }

#define LOG_2_HIGH 6.93147180369123816490e-01
#define LOG_2_LOW 1.90821492927058770002e-10

/* tanh |x| = m / (m + 2), with m = exp(2 |x|) - 1 = 2^k exp(r) - 1 and exp(r) - 1 from its series. */
INLINE real lanes_tanh(real x) {
  real twice = 2 * lanes_fmin(lanes_all(20), lanes_fabs(x));
  real shifted = twice * 1.4426950408889634 + ROUNDER, k = shifted - ROUNDER;
  real r = (twice - k * LOG_2_HIGH) - k * LOG_2_LOW, z = r * r;
  real odd = 1 + z * (1 / 6. + z * (1 / 120. + z * (1 / 5040. + z * (1 / 362880. + z * (1 / 39916800. + z * (1 / 6227020800.))))));
  real even = 1 / 2. + z * (1 / 24. + z * (1 / 720. + z * (1 / 40320. + z * (1 / 3628800. + z * (1 / 479001600.)))));
  real power = (real)(((bits)shifted + 1023) << 52);
  real m = power * lanes_fma(r, odd, z * even) + (power - 1);
  return with_sign_of(x, m / (m + 2));
}

/* asinh |x| = log(1 + u). With 1 + u = 2^k (1 + f) and f near 0, log(1 + f) = 2 atanh(f / (2 + f)), from its series. */
INLINE real lanes_asinh(real x) {
  const real size = lanes_fmin(lanes_all(4e307), lanes_fabs(x)), squarable = lanes_fmin(lanes_all(1e150), size);
  const real u = size + size * (squarable / (1 + lanes_sqrt(1 + squarable * squarable))), whole = 1 + u;
  const bits exponent = ((bits)(whole * 1.4142135623730951) >> 52) - 1023;
  const real k = (real)(exponent + (bits)lanes_all(ROUNDER)) - ROUNDER;
  const real f = lanes_if_else(k, (real)((bits)whole - (exponent << 52)) - 1, u), s = f / (2 + f), z = s * s;
  real sum = lanes_all(1 / 21.);
  UNROLLED for (int power = 19; power > 0; power -= 2) sum = sum * z + 1. / power;
  return lanes_if_else(x - x, x, with_sign_of(x, k * LOG_2_HIGH + lanes_fma(2 * s, sum, k * LOG_2_LOW)));
}
