"""Body mass from the force: over whole steps, the mean vertical force is the weight."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.core.errors import InputError
from legrig.gaitdata.events import usual_peak
from legrig.gaitdata.inference.landmarks import pelvis_axes
from legrig.gaitdata.inference.plates import Plate
from legrig.gaitdata.questions import Question
from legrig.gaitdata.recording import LEGS, MASS_DISAGREES, Recording
from legrig.gaitdata.strides import find_strides

MISMATCH = 0.1
CONTRADICTION = 1.5  # a factor that no load or harness explains, unlike a wrong unit or a force counted twice


def _standing_weight(plates: list[Plate], total: Floats, recording: Recording) -> float | None:
    """The weight of someone who is on the plates throughout, standing still or walking."""
    if np.isnan(total).mean() > 0.5:
        return None
    low, middle = np.nanpercentile(total, [1, 50])
    if low < 0.4 * middle or middle < 0.5 * usual_peak(total):
        return None
    strikes = max(([start for start, _ in plate.contacts if start] for plate in plates), key=len)
    if len(strikes) > 1:
        return float(np.nanmean(total[strikes[0] : strikes[-1]]))
    is_long = len(total) > 5 * plates[0].clock.rate_hz
    is_still = np.nanstd(total) < 0.03 * middle
    return float(np.nanmean(total)) if is_long or is_still else None


def _stride_weight(plates: list[Plate], total: Floats, recording: Recording) -> float | None:
    """Each foot carries half of the weight over a stride."""
    forces = {leg: vertical for leg in LEGS if (vertical := recording.get(leg, "fz_n")) is not None}
    halves = []
    for leg, vertical in forces.items():
        if clean := find_strides(recording, leg).clean:
            halves.append(np.median([np.nanmean(vertical[stride.start : stride.stop]) for stride in clean]))
    # Where the feet differ this much, one of them was partly off its plate.
    weight = float(2 * np.mean([half for half in halves if half >= 0.85 * max(halves)] or 0))
    # A foot bears the whole weight at some point. A higher figure means that the feet share it unevenly.
    return weight if weight < 1.05 * max(map(usual_peak, forces.values()), default=0) else None


def _steps(plates: list[Plate]) -> list[slice]:
    """Return, for each two like stances that overlap, the span in which no foot is beside the plates."""
    stances = sorted(
        (start, stop, np.nanmax(plate.vertical[start:stop]))
        for plate in plates
        for start, stop in plate.stances
        if (start, stop) not in plate.partial_contacts
    )
    steps = []
    for (start, stop, peak), (next_start, next_stop, next_peak) in pairwise(stances):
        alike = np.abs(np.log([(next_stop - next_start) / (stop - start), next_peak / peak])).max() < 0.16
        # The double supports beside the plates last about as long as the one on them.
        margin = stop - next_start + round(0.04 * plates[0].clock.rate_hz)
        alone = slice(start + margin, next_stop - margin)
        if alike and start + 0.65 * (stop - start) < next_start < stop and alone.stop - alone.start > 10:
            steps.append(alone)
    return steps


def _newton_weight(plates: list[Plate], total: Floats, recording: Recording) -> float | None:
    """F = m (g + z''), for the pelvis's height z. Fitting ∬F = m (z + g t²/2) + a t + b avoids differentiating."""
    pelvis = pelvis_axes(recording.landmarks)
    if pelvis is None:
        return None
    clock = plates[0].clock
    centre = pelvis.front - pelvis.ahead / 2
    masses = []
    for step in _steps(plates):
        height = np.interp(clock.time_s[step], recording.time_s, centre[:, 2], np.nan, np.nan)
        time_s = np.arange(len(height)) / clock.rate_hz
        twice_integrated = np.cumsum(np.cumsum(total[step])) / clock.rate_hz**2
        terms = np.column_stack([height + GRAVITY_M_S2 * time_s**2 / 2, time_s, np.ones(len(time_s))])
        if np.isfinite(terms).all() and np.isfinite(twice_integrated[-1]):
            masses.append(np.linalg.lstsq(terms, twice_integrated, rcond=None)[0][0])
    return GRAVITY_M_S2 * float(np.median(masses)) if masses else None


_METHODS = {
    _standing_weight: "the mean of the total vertical force",
    _newton_weight: "the force over single steps, against the pelvis's motion",
    _stride_weight: "twice a foot's mean force over its clean strides",
}


def _mass_from_force(plates: list[Plate], recording: Recording, notes: list[str]) -> float | None:
    on_one_clock = len({plate.clock for plate in plates}) == 1
    total = np.sum([plate.vertical for plate in plates], axis=0) if on_one_clock else np.empty(0)
    for method in _METHODS if on_one_clock else [_stride_weight]:
        weight = method(plates, total, recording)
        if weight and weight > 0:
            notes.append(f"The force gives a mass of {weight / GRAVITY_M_S2:.1f} kg: {_METHODS[method]}.")
            return weight / GRAVITY_M_S2
    notes.append("No whole, even stride is on the plates, so the force gives no mass (--mass).")
    return None


def with_mass(
    recording: Recording, plates: list[Plate], given_kg: float | None, notes: list[str]
) -> Recording:
    """`recording` with the mass by the best method that its force allows. One that the user gave comes first."""
    measured_kg = (
        _mass_from_force(plates, recording, notes) if any(not one.is_in_leg for one in plates) else None
    )
    if measured_kg is None:
        return recording
    if stated_kg := given_kg or recording.mass_in_file_kg:
        doubt = f"The {MASS_DISAGREES} the mass {'given' if given_kg else 'in the file'}, {stated_kg:g} kg"
        if not 1 / CONTRADICTION < measured_kg / stated_kg < CONTRADICTION:
            cause = f"{recording.name}: {doubt}: '{plates[0].columns.first.name}' gives {measured_kg:.0f} kg."
            if given_kg:
                raise InputError(
                    f"{cause} Correct the mass, or end the force's name with its unit, as in (kN)."
                )
            raise Question(cause, mass_kg=round(measured_kg, 1))
        if abs(measured_kg / stated_kg - 1) > MISMATCH:
            notes.append(f"{doubt}. {given_kg or measured_kg:.1f} kg is used (--mass).")
    return replace(recording, mass_kg=given_kg or measured_kg, mass_from_force_kg=measured_kg)
