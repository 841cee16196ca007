/* Applies the generated function `row` to every row of an array. */
void apply(const double *inputs, double *outputs, long rows) {
  real input[INPUTS], output[OUTPUTS];
  for (long first = 0; first < rows; first += LANES) {
    long count = rows - first < LANES ? rows - first : LANES;
    gather(input, inputs + first * INPUTS, INPUTS, 1, count);
    row(input, output);
    for (int lane = 0; lane < count; lane++) scatter(outputs + (first + lane) * OUTPUTS, output, OUTPUTS, lane);
  }
}
