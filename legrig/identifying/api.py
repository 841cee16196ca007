"""`identify`, and what it returns."""

import math
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import pandas as pd

from legrig.core.atomic import check_output, write_atomically
from legrig.core.errors import InputError, suggest
from legrig.core.yaml_text import dump_yaml
from legrig.gaitdata.read_options import ReadOptions
from legrig.identifying.belt import fit_belt
from legrig.identifying.equations import Equations
from legrig.identifying.findings import findings_of, parameter_frame
from legrig.identifying.logs import LogLike, open_logs, split_in_time
from legrig.identifying.motion_fit import fit_motion, sensor_values
from legrig.identifying.parameters import gather, nominal_values, scenario_keys
from legrig.identifying.remarks import Outcome
from legrig.identifying.sampling import choose_bands
from legrig.identifying.timing import fit_timing
from legrig.identifying.track import make_track
from legrig.identifying.validation import Prediction, error_shares, predict
from legrig.report.cells import listed, one_line
from legrig.report.findings import Findings, ShowsFindings
from legrig.scenarios.assembly import make_run, run_together, scenario_of
from legrig.scenarios.loading import ScenarioLike, load_scenario
from legrig.scenarios.schema import LEADING_KEYS, MAX_NAME_LENGTH, Scenario
from legrig.simulator.channels import JOINTS
from legrig.simulator.run import OK

WORST_FIT = 0.8
"""A model that misses the efforts that it was fitted to by this share has been given something else."""
TRIAL_STRIDES = 3
_PLOTTED_ROWS_A_CYCLE = 8


class Identification(ShowsFindings):
    """A scenario fitted to logs, as `identify` returns it."""

    def __init__(self, start: Scenario, outcome: Outcome) -> None:
        self._outcome = outcome
        # What the start took for a plant unlike its model, the fit has now measured.
        known = (
            {"plant.mismatch": 0.0, "plant.scale": {}} if start.plant.mismatch or start.plant.scale else {}
        )
        name = f"{start.name.removesuffix('-identified')[: MAX_NAME_LENGTH - 20]}-identified"
        self._scenario = load_scenario(start, outcome.keys | known | {"name": name})

    @property
    def outcome(self) -> Outcome:
        """For legrig's own studies: the fits behind the report."""
        return self._outcome

    @property
    def scenario(self) -> Scenario:
        """The start, with the fitted values as the model that its laws and estimators use."""
        return self._scenario

    @property
    def parameters(self) -> pd.DataFrame:
        """A row for each: `unit`, `start`, `value`, the 95 % interval from `low` to `high`, and `is_fitted`."""
        return parameter_frame(self._outcome.parameters)

    @property
    def held_out_errors(self) -> pd.DataFrame:
        """For each joint, the RMS error of its effort over its standard deviation, by the `start` and the `fitted`."""
        models = {model: error_shares(self._outcome.held_out, model) for model in ("start", "fitted")}
        return pd.DataFrame(models).rename_axis("joint")

    @property
    def status(self) -> str:
        """`ok` if the fitted scenario walks a few strides with the measured load, and else why it does not."""
        trial = self._scenario.changed({"strides": TRIAL_STRIDES})
        if trial.controller.prosthesis == "own":
            trial = trial.changed({"controller.prosthesis": "none"})
        try:
            (result,) = run_together([make_run(trial)], "measured")
        except InputError as error:
            return str(error)
        return result.status

    def findings(self) -> Findings:
        """Its tables and warnings, and the figure `held-out`."""
        findings = findings_of(self._outcome)
        start = self._outcome.start
        if (start.cases, start.sweep) != (self._scenario.cases, self._scenario.sweep):
            findings.warnings.append(
                "The start's sweep or cases set some of the fitted keys. Those now have the fitted value in every run."
            )
        if (status := self.status) != OK:
            findings.warnings.append(
                f"The fitted rig does not walk well with the start's gains ({status}). Run `legrig tune` on it."
            )
        return findings

    def save(self, path: str | PathLike[str], *, force: bool = False) -> None:
        """Write the fitted scenario as YAML. `force` replaces a file that is there."""
        check_output(Path(path), force=force)
        stated = self._scenario.model_dump(mode="json", exclude_unset=True) | {"format_version": 1}
        tree = {name: stated[name] for name in (*LEADING_KEYS, *stated) if name in stated}
        logs = one_line(listed([log.name for log in self._outcome.logs]))
        write_atomically(Path(path), f"# Fitted by `legrig identify` to {logs}.\n{dump_yaml(tree)}")

    def __repr__(self) -> str:
        return f"Identification: {self._scenario.name}\n{self.parameters.to_string(float_format='{:.5g}'.format)}"


def _check_explained(predictions: Sequence[Prediction]) -> None:
    for prediction in predictions:
        errors = error_shares([prediction])
        if poor := [f"{joint} ({share:.0%})" for joint, share in errors.items() if not share < WORST_FIT]:
            raise InputError(
                f"{prediction.name}: no real masses and friction explain the effort of the {listed(poor)}. "
                "Check each column's sign and unit (`legrig inspect`): an effort is positive where it drives its "
                "position up. A foot that is loaded needs hip_position or load_fz."
            )


def identify(
    logs: LogLike | Sequence[LogLike],
    scenario: ScenarioLike = "osl",
    *,
    test: LogLike | Sequence[LogLike] = (),
    joint: str = "knee",
    load_inertia_kg_m2: float | None = None,
    in_air: bool = False,
    reading: ReadOptions | None = None,
) -> Identification:
    """Fit a scenario's masses, rotors, friction, torque gains, delay and belt to logs of a rig or of a bench.

    `logs` are paths or `RigLog`s, and `reading` says how to read a path. The last quarter of each is held out to
    judge the fit, unless there are `test` logs for that. What the logs cannot identify stays as `scenario` has it.

    A log of one joint is a bench. `joint` says whose drive an unnamed one is, and `load_inertia_kg_m2` is that of
    whatever it carries. `in_air` says that the foot touches nothing, in a log with no force to show it.
    """
    if joint not in JOINTS:
        raise InputError(f"--joint: '{joint}' is not a joint. {suggest(joint, JOINTS)}")
    if load_inertia_kg_m2 is not None and not 0 <= load_inertia_kg_m2 < math.inf:
        raise InputError(f"--load-inertia: give 0 or more kg m², not {load_inertia_kg_m2}.")
    start = load_scenario(scenario)
    rig = scenario_of(make_run(start))  # with a wearer's own lengths
    whole = open_logs(logs, rig, joint, reading)
    if not whole:
        raise InputError("identify: give at least one log.")
    test_logs = open_logs(test, rig, joint, reading)
    fitted, tested = (whole, test_logs) if test_logs else split_in_time(whole)

    bands = choose_bands(fitted, rig)
    equations = [Equations(make_track(log, rig, bands), rig, in_air=in_air) for log in fitted]
    motion = fit_motion(equations, rig, nominal_values(rig) | sensor_values(rig), load_inertia_kg_m2)
    _check_explained([predict(each, motion.values, motion.start) for each in equations])
    tracks = [each.track for each in equations]
    timing = fit_timing(fitted, tracks, motion, rig)
    belt = fit_belt(tracks, rig)
    parameters = gather(rig, motion, timing, belt)
    keys = {
        key: value
        for key, value in scenario_keys(rig, parameters).items()
        if not math.isclose(value, rig.value_of(key) or 0, rel_tol=1e-5)
    }
    unseen = [
        Equations(make_track(log, rig, bands), rig, in_air=in_air, rows_a_cycle=_PLOTTED_ROWS_A_CYCLE)
        for log in tested
    ]
    held_out = [predict(each, motion.values, motion.start) for each in unseen]
    outcome = Outcome(
        rig, whole + test_logs, equations, motion, timing, belt, parameters, keys, held_out, bool(test_logs)
    )
    return Identification(start, outcome)
