"""One sample period of the leg under an unknown wrench, as the Kalman filters model it.

    (M + A) q'' + C q' + g + R = ū + n_mean + n_tilt (2 t / T - 1) + Jᵀ w(t)  0 ≤ t ≤ T
    w(t) = w + (w' + n_rate + n_slope) t                                      next w' = ρ (w' + n_rate)

The state is q, q', w and w'. A is the rotors' inertia. Only the mean net effort ū is known: n_mean is its
error and n_tilt its unseen change within the period. The encoders read the means of q and q' over the period.
"""

from functools import cache

import casadi as ca

from legrig.estimators.observers.readings import RigForm
from legrig.simulator.codegen.layout import Layout, Symbols, dense_function
from legrig.simulator.model.dynamics import GEOMETRY, PARAMETERS, model

STATE = Layout({"q": 4, "v": 4, "wrench": 3, "wrench_rate": 3})
NOISE = Layout({"rate": 3, "slope": 3, "mean": 4, "tilt": 4})
GIVEN = Layout(
    {"effort": 4, "armature": 4, "theta": len(PARAMETERS), "geometry": len(GEOMETRY), "rate_memory": 1}
)


def _readings_and_next_state(form: RigForm, state: Symbols, noise: Symbols, known: Symbols) -> ca.SX:
    period_s = form.period_s
    rate = state["wrench_rate"] + noise["rate"]

    def wrench_at(share: float) -> ca.SX:
        return state["wrench"] + (rate + noise["slope"]) * (share * period_s)

    def change(share: float, motion: ca.SX) -> ca.SX:
        q, v = motion[:4], motion[4:]
        effort = known["effort"] + noise["mean"] + noise["tilt"] * (2 * share - 1)
        leg = known["theta"], known["geometry"], known["armature"]
        acceleration = model().geared_acceleration(q, v, effort, wrench_at(share), *leg)
        return period_s * ca.vertcat(v, acceleration)

    start = ca.vertcat(state["q"], state["v"])
    stages = [change(0, start)]
    for share in (0.5, 0.5, 1):
        stages.append(change(share, start + share * stages[-1]))
    end = start + (stages[0] + 2 * (stages[1] + stages[2]) + stages[3]) / 6
    mean = start + (stages[0] + stages[1] + stages[2]) / 6  # the same Runge-Kutta step, on the integral
    readings = mean + (end - start) * (form.encoder_lead_s / period_s)
    next_state = ca.vertcat(end, wrench_at(1), known["rate_memory"] * rate)
    return ca.vertcat(readings, next_state)


@cache
def period_model(form: RigForm) -> tuple[ca.Function, ca.Function]:
    """From a point, which is `STATE` and `NOISE`, and `GIVEN`: the eight encoder readings and the next `STATE`.

    The second function also takes a direction from that point, and gives their slope along it.
    """
    (state, state_fields), (noise, noise_fields), (given, known) = (
        each.symbols() for each in (STATE, NOISE, GIVEN)
    )
    image = _readings_and_next_state(form, state_fields, noise_fields, known)
    point = ca.vertcat(state, noise)
    direction = ca.SX.sym("direction", point.numel())
    slope = ca.jtimes(ca.cse(image), point, direction)
    return dense_function("image", [point, given], image), dense_function(
        "slope", [point, given, direction], slope
    )
