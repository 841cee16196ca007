"""Running batches on workers, resumably. Sweeps and tunings share it."""
