"""Until its importer has moved."""

from legrig.simulator.parts import split_law as split_law
