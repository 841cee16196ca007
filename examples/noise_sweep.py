"""How does each estimator's error grow with noise?"""

import legrig

scenario = legrig.load_scenario("noise-sweep", {"estimators": ["narx", "best", "replay"], "seeds": 3})
runs = legrig.sweep(scenario)
error_n = runs.groupby(["snr_db", "estimator"])["grf_rms_n"].agg(lambda errors: errors.mean(skipna=False))
print(error_n.unstack().round(1))  # NaN where a run failed
