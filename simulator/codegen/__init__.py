"""From CasADi expressions to compiled code that runs a batch side by side."""
