/* y = W'x, with W as `inputs` rows of `outputs`. Eight sums at a time keep the multiplier busy. */
static void dense(const weight *weights, int inputs, int outputs, const real *x, real *y) {
  const real zero = {0};
  int first = 0;
  for (; first + 8 <= outputs; first += 8) {
    real a = zero, b = zero, c = zero, d = zero, e = zero, f = zero, g = zero, h = zero;
    for (int input = 0; input < inputs; input++) {
      const weight *w = weights + input * outputs + first;
      const real value = x[input];
      a += value * w[0], b += value * w[1], c += value * w[2], d += value * w[3];
      e += value * w[4], f += value * w[5], g += value * w[6], h += value * w[7];
    }
    y[first] = a, y[first + 1] = b, y[first + 2] = c, y[first + 3] = d;
    y[first + 4] = e, y[first + 5] = f, y[first + 6] = g, y[first + 7] = h;
  }
  for (; first < outputs; first++) {
    real sum = zero;
    for (int input = 0; input < inputs; input++) sum += x[input] * weights[input * outputs + first];
    y[first] = sum;
  }
}
