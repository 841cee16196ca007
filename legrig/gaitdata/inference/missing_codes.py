"""Numbers such as -999 that some programs write for a missing sample."""

import numpy as np

from legrig.core.arrays import Floats

CODES = np.array([999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999])
# A real signal passes through the values on its way to a peak; a code stands well clear of them.
CLEARANCE = 1.25


def without_codes(values: Floats, name: str, notes: list[str]) -> Floats:
    for sign in (1, -1):
        signed = sign * values
        highest = np.fmax.reduce(signed, initial=0)
        if highest not in CODES:
            continue
        coded = signed == highest
        if highest > CLEARANCE * np.fmax.reduce(signed[~coded], initial=0):
            notes.append(
                f"'{name}' is {sign * highest:g} in {coded.sum()} samples, which are taken as missing."
            )
            values = np.where(coded, np.nan, values)
    return values
