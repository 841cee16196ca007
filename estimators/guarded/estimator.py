"""`guarded`: the load cell's wrench while the cell is sound, and that of `onboard` once it is not."""

from functools import lru_cache, partial

import casadi as ca

from legrig.core.sensors import LOAD_CELL
from legrig.estimators.guarded import watch
from legrig.estimators.models.series import body_weight_n
from legrig.estimators.observers.readings import never_pulling
from legrig.simulator.codegen.layout import Layout, Symbols
from legrig.simulator.protocols import Context
from legrig.simulator.row_step import RowStep, SteppedEstimator, StepPlan


def _equations(
    watchdog: RowStep, sensors: tuple[str, ...], state: Symbols, known: Symbols, now: Symbols
) -> tuple[Symbols, Symbols]:
    watchdog_state, felt = watchdog(state["watchdog"], known["watchdog"], now["watchdog"])
    weight_n = known["weight_n"]
    rates = (now["watchdog"][sensors.index(name)] for name in ("shank_gyro", "ankle_velocity"))
    before = watch.STATE.fields(state["watch"])
    sample = watch.Sample(now["cell"] / weight_n, felt["wrench"] / weight_n, *rates)
    after, is_trusted = watch.watch(before, sample)
    # The reading is a mean over the period, so it is carried on to the period's end.
    lead = state["was_trusted"] * known["lead"] * (now["cell"] - weight_n * before["last"])
    measured = never_pulling(now["cell"] + lead - ca.vertcat(0, weight_n * after["zero"], 0))
    return (
        {"watchdog": watchdog_state, "watch": watch.STATE.join(after), "was_trusted": is_trusted},
        {"wrench": ca.if_else(is_trusted, measured, felt["wrench"]), "load_cell_fault": after["fault"]},
    )


@lru_cache(maxsize=8)
def _step_around(watchdog: RowStep, sensors: tuple[str, ...]) -> RowStep:
    return RowStep(
        Layout({"watchdog": watchdog.state.size, "watch": watch.STATE.size, "was_trusted": 1}),
        Layout({"watchdog": watchdog.known.size, "weight_n": 1, "lead": 1}),
        Layout({"watchdog": len(sensors), "cell": len(LOAD_CELL)}),
        partial(_equations, watchdog, sensors),
    )


class Guarded(SteppedEstimator):
    """Reads the sensors of an `onboard` estimator, and then the load cell.

    Its outputs are the `wrench`, and `load_cell_fault`: 0, or after a hand-over the place of the cell's fault in
    `LOAD_CELL_FAULTS`. The watchdog runs all the time, so it has settled when it is needed.
    """

    def __init__(self, watchdog: SteppedEstimator) -> None:
        self._watchdog = watchdog
        self.sensors = (*watchdog.sensors, *LOAD_CELL)

    def plan(self, context: Context) -> StepPlan:
        """Return the watchdog's step for this rig with the watch around it, and what they know of each run."""
        watchdog = self._watchdog.plan(context)
        known = {
            "watchdog": watchdog.known,
            "weight_n": body_weight_n(context.wearer_mass_kg)[:, None],
            "lead": max(0, 1 - context.tick_s / context.period_s) / 2,
        }
        return _step_around(watchdog.step, self._watchdog.sensors).plan(context.runs, known)
