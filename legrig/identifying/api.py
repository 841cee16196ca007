"""`identify`, and what it returns."""

import math
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from legrig.core.errors import InputError, suggest
from legrig.core.outputs import check_output, write_output
from legrig.core.sensors import JOINTS
from legrig.core.yaml_text import dump_yaml
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.rig_logs import RigLog
from legrig.identifying.belt import fit_belt
from legrig.identifying.diagnosis import find_fault, fitted_zero_fault, possible_causes
from legrig.identifying.findings import findings_of, parameter_frame, rejection_findings
from legrig.identifying.logs import LogLike, open_logs, split_in_time
from legrig.identifying.parameters import gather, scenario_keys
from legrig.identifying.remarks import Outcome
from legrig.identifying.timing import fit_timing
from legrig.identifying.validation import Fitter, JudgedFit, error_shares
from legrig.report.cells import listed, one_line
from legrig.report.findings import Findings, ShowsFindings
from legrig.scenarios.assembly import make_run, run_together, scenario_of
from legrig.scenarios.loading import ScenarioLike, load_scenario
from legrig.scenarios.schema import LEADING_KEYS, MAX_NAME_LENGTH, Scenario
from legrig.simulator.run import OK

TRIAL_STRIDES = 3


class RejectedFitError(InputError):
    """The fit may not be handed on. The message says why, and names the likely cause."""

    def __init__(self, logs: Sequence[RigLog], reasons: Sequence[str], fit: JudgedFit) -> None:
        names = listed([log.name for log in logs])
        super().__init__(f"{names}: the fit is rejected, so there is no fitted scenario. {' '.join(reasons)}")
        self._reasons, self._held_out = reasons, fit.held_out

    def findings(self) -> Findings:
        """The reasons, with plots of the held-out efforts."""
        return rejection_findings(self._reasons, self._held_out)


class Identification(ShowsFindings):
    """A scenario fitted to logs, as `identify` returns it."""

    def __init__(self, start: Scenario, outcome: Outcome, inputs: Sequence[Path]) -> None:
        self._outcome = outcome
        self._inputs = inputs
        # What the start took for a plant unlike its model, the fit has now measured.
        known: dict[str, Any] = (
            {"plant.mismatch": 0.0, "plant.scale": {}} if start.plant.mismatch or start.plant.scale else {}
        )
        if start.plant.torque_constant_sd and all(
            f"actuators.{joint}.torque_constant_nm_a" in outcome.keys for joint in start.motor_joints
        ):
            known["plant.torque_constant_sd"] = 0.0
        name = f"{start.name.removesuffix('-identified')[: MAX_NAME_LENGTH - 20]}-identified"
        # The fit does not use the wearer's mass. One that is written counts as stated, so only the logs' own is.
        masses_kg = {log.wearer_mass_kg for log in outcome.logs} - {None}
        if len(masses_kg) == 1 and not (start.states("robot.wearer_mass_kg") or start.gait.person):
            known["robot.wearer_mass_kg"] = masses_kg.pop()
        self._scenario = load_scenario(start, outcome.keys | known | {"name": name})

    @property
    def scenario(self) -> Scenario:
        """The starting scenario, with the fitted values as the model that its laws and estimators use."""
        return self._scenario

    @property
    def parameters(self) -> pd.DataFrame:
        """One row for each parameter: `unit`, `start`, `value`, the 95 % interval `low` to `high`, and `is_fitted`."""
        return parameter_frame(self._outcome.parameters)

    @property
    def held_out_errors(self) -> pd.DataFrame:
        """Each joint's RMS effort error on the held-out data, as a share of the effort's standard deviation.

        The column `start` is for the starting scenario, and `fitted` is for the fitted one.
        """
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
        """The report's tables and warnings, and its figure `held-out`."""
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
        """Write the fitted scenario as YAML. `force` replaces a file that legrig wrote, but never a log."""
        check_output(Path(path), force=force, inputs=self._inputs)
        stated = self._scenario.model_dump(mode="json", exclude_unset=True) | {"format_version": 1}
        tree = {name: stated[name] for name in (*LEADING_KEYS, *stated) if name in stated}
        logs = one_line(listed([log.name for log in self._outcome.logs]))
        write_output(Path(path), f"# Fitted by `legrig identify` to {logs}.\n{dump_yaml(tree)}")

    def __repr__(self) -> str:
        return f"Identification: {self._scenario.name}\n{self.parameters.to_string(float_format='{:.5g}'.format)}"


def _accepted_fit(fitter: Fitter, fitted: Sequence[RigLog], tested: Sequence[RigLog]) -> JudgedFit:
    """The fit, unless it fails, or a fault in the logs is found that would leave its values wrong."""
    fit = fitter.fit(fitted, tested)
    if not error_shares(fit.held_out):
        raise RejectedFitError(fitted, fit.failures, fit)
    fault = find_fault(fitter, fitted, tested, fit) if fit.is_suspect() else None
    if not (fault or fit.failures):
        fault = fitted_zero_fault(fit, fitter.rig.sensors.zero_sd_deg)
    if fault or fit.failures:
        raise RejectedFitError(fitted, [*fit.failures, fault or possible_causes(fitted, fit)], fit)
    return fit


def _paths(*sources: object) -> list[Path]:
    """The files among the arguments of `identify`."""
    flat = [each for source in sources for each in (source if isinstance(source, list | tuple) else [source])]
    names = [each.name if isinstance(each, RigLog) else each for each in flat]
    return [Path(name).expanduser().absolute() for name in names if isinstance(name, str | PathLike)]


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
    """Fit a scenario's masses, drives, springs, delay, and belt or foot to logs of a rig or of a bench.

    `logs` are paths or `RigLog`s, and `reading` says how to read a path. The last quarter of each is held out to
    judge the fit, unless there are `test` logs for that. A parameter that the logs cannot identify keeps
    the value that it has in `scenario`.

    A log of one joint is a bench. `joint` says whose drive an unnamed one is, and `load_inertia_kg_m2` is that of
    whatever it carries. `in_air` says that the foot touches nothing, in a log with no force to show it.

    Raises InputError, naming the likely sign, zero or timing fault, if the fit fails on the held-out data or has
    values that no rig can have.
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

    fit = _accepted_fit(Fitter(rig, in_air, load_inertia_kg_m2), fitted, tested)
    tracks = [each.track for each in fit.equations]
    timing = fit_timing(fitted, tracks, fit.motion, rig)
    if fault := timing.fault(fitted[0].period_s):
        raise RejectedFitError(fitted, [fault], fit)
    belt = fit_belt(tracks, rig)
    parameters = gather(
        rig, fit.motion, timing, belt, is_walking_only=all(each.is_loaded for each in fit.equations)
    )
    keys = {
        key: value
        for key, value in scenario_keys(rig, parameters).items()
        if not math.isclose(value, rig.value_of(key) or 0, rel_tol=1e-5)
    }
    outcome = Outcome(
        rig,
        whole + test_logs,
        fit.equations,
        fit.motion,
        timing,
        belt,
        parameters,
        keys,
        fit.held_out,
        bool(test_logs),
    )
    return Identification(start, outcome, _paths(logs, test, scenario))
