"""Walks that nobody took: blends of recorded strides, as labs with other markers and filters might measure them."""

import numpy as np
from numpy.random import Generator

from legrig.core.arrays import Floats
from legrig.core.section import Count, Number, Section, key
from legrig.estimators.people.motion import ANKLE, JOINTS, THIGH, motion_inputs
from legrig.estimators.people.stride_bank import POINTS, TOE_OFF_PHASE, StrideBank, phase_at
from legrig.simulator.settings import SAMPLE_PERIOD_S

SHAPE_HARMONICS = 6
ANGLE_CUTOFFS_HZ = (5.0, 20.0)
FORCE_CUTOFFS_HZ = (6.0, 40.0)
WANDER_KNOT_S = 0.5
PACE_WANDER = 0.03
ANGLE_WANDER_RAD = np.radians(1)
LARGEST_NOISE_RAD = np.radians(0.3)
THIGHLESS_SHARE = 0.25
SLOWEST_PERIOD_S, SLOWEST_STANCE_SHARE = 2.8, 0.75
SIZE_POWER = 0.5  # the joints' motion shrinks with this power of the cadence


class PeopleSettings(Section):
    """The `--set` keys of `best-people`."""

    hidden: Count = key(48, 1, 512, "Width of the LSTM and of its head")
    updates: Count = key(4000, 1, 1_000_000, "BPTT updates")
    blend: Number = key(0.5, 0, 0.5, "Up to this share of a synthetic stride comes from a second one")
    cadence_spread: Number = key(0.06, 0, 0.3, "Random change of cadence at the same force, RMS")
    gain_spread: Number = key(
        0.12, 0, 0.5, "Random gain on each joint's motion, RMS; half as much again at the ankle"
    )
    slow_share: Number = key(0.4, 0, 1, "Share of the synthetic strides that are slowed, down to a shuffle")
    shape_deg: Number = key(2.0, 0, 10, "Random smooth change of each angle's curve, RMS")


def draw_walks(
    bank: StrideBank, settings: PeopleSettings, shape: tuple[int, int], generator: Generator
) -> tuple[Floats, Floats]:
    """For `shape` = (walks, samples) at 100 Hz: (walks, samples, `motion.INPUTS`), and force in body weights.

    Each walk repeats one synthetic stride from a random phase, at a pace that wanders.
    """
    walks, _ = shape
    slowness = generator.random(walks) * (generator.random(walks) < settings.slow_share)
    strides = _slowed(_blended(bank, walks, settings.blend, generator), slowness)
    has_thigh = strides.angles[..., THIGH].any(axis=1) & (generator.random(walks) > THIGHLESS_SHARE)
    period_s = strides.period_s * np.exp(generator.normal(0, settings.cadence_spread, walks))
    curves = _filtered(_reshaped(strides.angles, settings, generator), period_s, ANGLE_CUTOFFS_HZ, generator)
    force_curves = _filtered(strides.force_bw[..., None], period_s, FORCE_CUTOFFS_HZ, generator)

    pace = (1 + PACE_WANDER * _wander(shape, generator)) / period_s[:, None]
    elapsed = generator.random((walks, 1)) + np.cumsum(pace, axis=1) * SAMPLE_PERIOD_S
    phase = phase_at(elapsed % 1, strides.stance_share[:, None])
    walked = _sampled(np.dstack([curves, force_curves]), phase)
    angles, force_bw = np.split(walked, [len(JOINTS)], axis=-1)

    angles += ANGLE_WANDER_RAD * np.dstack([_wander(shape, generator) for _ in JOINTS])
    noise_rad = LARGEST_NOISE_RAD * generator.random((walks, 1, 1)) ** 3  # most labs filter theirs away
    angles += noise_rad * generator.normal(size=angles.shape)
    angles[~has_thigh, :, THIGH] = 0
    velocities = np.diff(angles, axis=1, prepend=angles[:, :1]) / SAMPLE_PERIOD_S
    return motion_inputs(velocities), force_bw


def _blended(bank: StrideBank, count: int, blend: float, generator: Generator) -> StrideBank:
    """Weighted means of random pairs of strides. Unless both have a thigh, the blend has none."""
    first, second = generator.choice(len(bank.chance), (2, count), p=bank.chance)
    share = generator.uniform(0, blend, count)

    def mixed(values: Floats) -> Floats:
        return values[first] + (share * (values[second] - values[first]).T).T

    angles = mixed(bank.angles)
    has_thigh = np.count_nonzero(bank.angles[..., THIGH], axis=1) > 0
    angles[~(has_thigh[first] & has_thigh[second]), :, THIGH] = 0
    chance = np.full(count, 1 / count)
    return StrideBank(angles, mixed(bank.force_bw), mixed(bank.period_s), mixed(bank.stance_share), chance)


def _slowed(strides: StrideBank, slowness: Floats) -> StrideBank:
    """Move each stride by its `slowness`, from 0 to 1, towards the slowest walk.

    That has a long stride, a long stance and small motions. The body hardly accelerates, so the two feet together
    carry its weight at all times, and the load passes from one to the other during double support.
    """
    period_s = strides.period_s * (SLOWEST_PERIOD_S / strides.period_s) ** slowness
    stance_share = strides.stance_share + slowness * (SLOWEST_STANCE_SHARE - strides.stance_share)
    in_stance = np.arange(POINTS) / POINTS / TOE_OFF_PHASE
    handed_over = np.clip(
        np.minimum(in_stance, 1 - in_stance) / (1 - 0.5 / np.maximum(stance_share, 0.55))[:, None], 0, 1
    )
    static_bw = (handed_over + np.sin(np.pi / 2 * handed_over) ** 2) / 2
    dynamic_share = (strides.period_s / period_s)[:, None] ** 3  # the steps shorten as they slow
    force_bw = static_bw + np.minimum(dynamic_share, 1) * (strides.force_bw - static_bw)
    sizes = (strides.period_s / period_s) ** SIZE_POWER
    return StrideBank(strides.angles * sizes[:, None, None], force_bw, period_s, stance_share, strides.chance)


def _reshaped(angles: Floats, settings: PeopleSettings, generator: Generator) -> Floats:
    """(strides, `POINTS`, joints) with other gains and shapes, as other markers and joint models give."""
    count = len(angles)
    gain_spreads = np.full(len(JOINTS), settings.gain_spread)
    gain_spreads[ANKLE] *= 1.5  # foot models differ most
    spectrum = np.fft.rfft(angles, axis=1, norm="forward")
    spectrum *= np.exp(gain_spreads * generator.normal(size=(count, 1, len(JOINTS))))

    harmonics = np.arange(1, SHAPE_HARMONICS + 1)
    sizes = 1 / harmonics
    sizes *= np.radians(settings.shape_deg) / (2 * np.linalg.norm(sizes))
    real, imaginary = generator.normal(size=(2, count, SHAPE_HARMONICS, len(JOINTS)))
    spectrum[:, harmonics] += sizes[:, None] * (real + 1j * imaginary)
    return np.fft.irfft(spectrum, POINTS, axis=1, norm="forward")


def _filtered(
    curves: Floats, period_s: Floats, cutoffs_hz: tuple[float, float], generator: Generator
) -> Floats:
    """(strides, `POINTS`, channels) through a second-order Butterworth filter run both ways, at random cutoffs."""
    spectrum = np.fft.rfft(curves, axis=1, norm="forward")
    frequency_hz = np.arange(spectrum.shape[1]) / period_s[:, None]
    lowest, highest = np.log(cutoffs_hz)
    cutoff_hz = np.exp(generator.uniform(lowest, highest, (len(curves), 1)))
    spectrum /= 1 + (frequency_hz / cutoff_hz)[..., None] ** 4
    return np.fft.irfft(spectrum, POINTS, axis=1, norm="forward")


def _sampled(curves: Floats, phase: Floats) -> Floats:
    """Closed (walks, `POINTS`, channels) curves at (walks, samples) phases, by linear interpolation."""
    fraction, whole = np.modf(phase * POINTS)
    walk = np.arange(len(curves))[:, None]
    before, after = (curves[walk, (whole.astype(int) + step) % POINTS] for step in (0, 1))
    return before + fraction[..., None] * (after - before)


def _wander(shape: tuple[int, int], generator: Generator) -> Floats:
    """(walks, samples): straight lines between standard normal values `WANDER_KNOT_S` apart."""
    walks, samples = shape
    fraction, whole = np.modf(np.arange(samples) * SAMPLE_PERIOD_S / WANDER_KNOT_S)
    knot = whole.astype(int)
    values = generator.normal(size=(walks, knot[-1] + 2))
    return values[:, knot] + fraction * np.diff(values)[:, knot]
