static real dot(const real *a, const real *b, int count) {
  const real zero = {0};
  real even = zero, odd = zero;
  int index = 0;
  for (; index + 2 <= count; index += 2) even += a[index] * b[index], odd += a[index + 1] * b[index + 1];
  if (index < count) even += a[index] * b[index];
  return even + odd;
}

/* The lower triangle of L, column by column, with L L' = D'D + diag(d)^2. D comes by columns, and is used up. */
static void triangular_root(int rows, int size, real *spread, const real *diagonal, real *root) {
  for (int index = 0; index < size; index++) {
    const real *column = spread + index * rows;
    const real length = SQUARE_ROOT(diagonal[index] * diagonal[index] + dot(column, column, rows));
    const real per_length = 1 / length, per_reach = 1 / (length + diagonal[index]);
    *root++ = length;
    for (int later = index + 1; later < size; later++) {
      real *other = spread + later * rows;
      const real beside = dot(column, other, rows) * per_length, share = beside * per_reach;
      *root++ = beside;
      for (int row = 0; row < rows; row++) other[row] -= column[row] * share;
    }
  }
}
