"""What every layer shares: errors, array types, constants, text, files, settings and the cache."""
