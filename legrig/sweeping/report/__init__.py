"""A sweep's report: its answer, tables, plots and animation."""
