"""Human recordings: readers, gait events, strides, templates and accuracy metrics."""
