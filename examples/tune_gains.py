"""Tune some of the gains for a delay margin of 2.5 ms, then use them."""

import legrig

scenario = {
    "estimators": ["measured"],
    "noise.snr_db": [6],
    "seeds": 2,
    "strides": 3,
    "tune": {
        "gains": ["slope", "feedback", "rho", "filter.velocity_hz"],
        "limits.delay_margin_s": 0.0025,
        "runs": 4,
    },
}
tuning = legrig.tune(scenario, trials=40)
print(tuning)
print(tuning.stability.to_string(index=False))
print(legrig.simulate(tuning.scenario).metrics[["knee_rms_deg", "chatter_share"]])
