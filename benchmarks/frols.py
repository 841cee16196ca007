"""Term selection against sysidentpy's FROLS, on the paper's dictionary: 6 signals, 18 lags, 64 terms.

Both get the same simulated signals. FROLS is handed its dictionary ready-made, and legrig's time includes
setting up its own.
"""

import time

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sysidentpy.model_structure_selection import FROLS

from legrig.estimators.narmax.polynomial import Dictionary, forward_regression
from legrig.report.findings import ReportTable

SAMPLES, SIGNALS, LAGS, TERMS = 3000, 6, 18, 64


def measure() -> ReportTable:
    """Our term selection against SysIdentPy's, on the same regressors."""
    generator = np.random.default_rng(0)
    signals = lfilter([1], [1, -0.8], generator.normal(size=(SAMPLES + LAGS, SIGNALS)), axis=0)
    regressors = np.column_stack(
        [np.ones(SAMPLES), *(signals[lag : lag + SAMPLES] for lag in range(LAGS + 1))]
    )
    target = np.tanh(regressors @ generator.normal(0, 0.05, regressors.shape[1]) + 0.5)
    first, second = np.triu_indices(regressors.shape[1])
    explicit = regressors[:, first] * regressors[:, second]

    def frols() -> list[int]:
        peer = FROLS(order_selection=False, n_terms=TERMS)
        peer.max_lag = 0
        return peer.error_reduction_ratio(explicit, target[:, None], TERMS)[1][:TERMS].tolist()

    methods = {
        "sysidentpy FROLS": frols,
        "legrig, plain": lambda: forward_regression(Dictionary(regressors), target, TERMS).terms,
        "legrig, iterative": lambda: (
            forward_regression(Dictionary(regressors), target, TERMS, iterations=1).terms
        ),
    }
    rows, peers_terms = [], None
    for name, select in methods.items():
        started = time.process_time()
        terms = select()
        seconds = time.process_time() - started
        peers_terms = peers_terms or set(terms)
        left = np.linalg.lstsq(explicit[:, terms], target)[1][0] / (target @ target)
        rows.append((name, seconds, len(peers_terms.intersection(terms)), 100 * left))
    frame = pd.DataFrame(
        rows, columns=["Method", "CPU time (s)", "Terms shared with FROLS", "Unexplained (%)"]
    )
    return ReportTable(
        "frols",
        f"Choosing {TERMS} of {explicit.shape[1]} terms from {SAMPLES} simulated samples, on one core.",
        frame,
    )
