"""Networks on the knee and ankle encoders alone: `narx`, `ddrnn`, `som-ffnn` and `best`."""
