"""From samples at uneven times to the one mean a period that an estimator expects.

A period's samples give a mean m, which belongs to their mean instant c. With jitter or lost rows, c is not
the instant C that the estimator assumes, so the mean is carried there along the line through the mean before:

    reading = m + (m - m_before) (C - c) / (c - c_before)

On evenly spaced ticks c is C, and the reading is the simulator's own.
"""

from dataclasses import dataclass

import numpy as np

from legrig.core.arrays import Flags, Floats

STAMP_ROUNDING_S = 2e-5  # a stamp this near a period's end is on it
FRESH_PERIODS = 1.5  # a sample's age up to which the line is followed forward


@dataclass(frozen=True)
class Samples:
    """One channel's samples, as (samples,) arrays with no NaN."""

    stamp_s: Floats
    """When each became known."""
    values: Floats
    instant_s: Floats
    """The instant that each describes: its stamp, or the middle of the step of which it is the mean."""
    weight_s: Floats
    """The time that each stands for."""
    lead_s: float = 0.0
    """C, counted from the middle of the period."""


@dataclass(frozen=True)
class PeriodMeans:
    """One channel's reading for each period, as (periods,) arrays."""

    values: Floats
    age_s: Floats
    """Of the latest sample, at the period's end; infinite before the first."""
    is_fresh: Flags
    """False where `values` had to wait for the sample after a gap, and so was not known at the period's end."""


def period_ends(time_s: Floats, period_s: float) -> Floats:
    """The end of each period of a log with these stamps.

    They are in step with its ticks: on round times if an early stamp is on one, and else counted from the first.
    """
    early_s = time_s[time_s < time_s[0] + period_s]
    round_s = period_s * np.round(early_s / period_s)
    is_round = np.abs(early_s - round_s) < STAMP_ROUNDING_S
    start_s = round_s[is_round][0] if is_round.any() else time_s[0]
    periods = int((time_s[-1] - start_s + STAMP_ROUNDING_S) / period_s)
    ends_s = start_s + period_s * np.arange(periods + 1)
    return ends_s[ends_s > time_s[0] + STAMP_ROUNDING_S]


def period_means(samples: Samples, ends_s: Floats, period_s: float) -> PeriodMeans:
    """The readings of the periods that end at `ends_s`, by the equation at the top of this file."""
    edges_s = np.concatenate([[ends_s[0] - period_s], ends_s]) + STAMP_ROUNDING_S
    # Bin 0 is the time up to the first period, and the last is the time after the last one.
    bins = np.searchsorted(edges_s, samples.stamp_s)
    filled, member_of = np.unique(bins, return_inverse=True)
    if not len(filled):
        never = np.full(len(ends_s), np.inf)
        return PeriodMeans(np.full(len(ends_s), np.nan), never, np.isfinite(never))
    weights_s = np.bincount(member_of, samples.weight_s)
    means = np.bincount(member_of, samples.weight_s * samples.values) / weights_s
    instants_s = np.bincount(member_of, samples.weight_s * samples.instant_s) / weights_s

    known = np.searchsorted(samples.stamp_s, edges_s[1:], side="right")
    age_s = np.where(known > 0, ends_s - samples.stamp_s[known - 1], np.inf)
    is_fresh = age_s < FRESH_PERIODS * period_s
    latest = np.searchsorted(filled, np.arange(1, len(edges_s)), side="right") - 1
    used = np.clip(np.where(is_fresh, latest, latest + 1), 0, len(filled) - 1)
    before = np.maximum(used - 1, 0)

    wanted_s = ends_s - period_s / 2 + samples.lead_s
    # Two means that lie close together give a poor slope, so they count as half a period apart.
    apart_s = np.maximum(instants_s[used] - instants_s[before], period_s / 2)
    slope = (means[used] - means[before]) / apart_s
    return PeriodMeans(means[used] + slope * (wanted_s - instants_s[used]), age_s, is_fresh)
