"""A tuning in words, tables and plots."""
