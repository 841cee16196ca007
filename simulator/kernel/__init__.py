"""One control tick in CasADi symbols, its parameters and scores, and the engines that run it."""
