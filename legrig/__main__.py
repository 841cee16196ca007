"""`python -m legrig`."""

from legrig.cli.app import main

main()
