"""Working out what the columns of a recording mean."""
