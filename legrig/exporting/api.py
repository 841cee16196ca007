"""`legrig.export`: checks the gains, makes every file, and only then writes the folder."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import pandas as pd

from legrig.core.errors import InputError
from legrig.core.outputs import (
    OPTIONAL_FILES,
    check_output,
    claim_folder,
    keeping_inputs,
    remove_outputs,
    write_outputs,
)
from legrig.exporting.c_files import EQUATIONS, HARDWARE, Precision, c_files
from legrig.exporting.design import Design, alone, design_of
from legrig.exporting.gains import gains_files
from legrig.exporting.networks import NETWORK_FILE, network_of, tracing_ahead
from legrig.exporting.page import export_findings
from legrig.exporting.program import program_of
from legrig.exporting.recording import record
from legrig.report.findings import Findings
from legrig.report.publish import publish
from legrig.scenarios.conditions import Condition, conditions_of
from legrig.scenarios.loading import ScenarioLike, load_scenario, scenario_yaml
from legrig.scenarios.rig_plan import name_of
from legrig.simulator.run import OK
from legrig.tuning.heat import Heat
from legrig.tuning.stability.verdict import UNSAFE, is_worse_than_ringing
from legrig.tuning.tuner import Checked, Tuner

_BUILT_BY_MAKE = ("liblegrig.so", "run-check", "built-with")


@dataclass(frozen=True)
class Export:
    """What `export` wrote."""

    folder: Path
    """The folder that holds the code. `make -C FOLDER check` builds and tests it."""
    inputs: tuple[str, ...]
    """The fields of the C struct `legrig_inputs`, in order."""
    outputs: tuple[str, ...]
    """The real numbers of `legrig_outputs`, in order. Its flags and `law_state` follow them."""
    stability: pd.DataFrame
    """The margins that were checked, as from `check_stability`. Several cases each have a row and a `case`."""
    findings: Findings
    """What report.html says."""
    heat: Heat
    """The `overheats_after_s`, `overheating_joint` and `wearer_mass_kg` of the worst simulated run."""


def _check_case(design: Design, case: Condition, allow_ringing: bool) -> Checked:
    """Do what `legrig tune --check` does, and refuse gains that fail it. `allow_ringing` excuses ringing alone."""
    label = design.plan.label
    scenario = alone(case).changed({"tune.estimators": []})
    name = ", ".join(f"{key} = {value}".removeprefix("case = ") for key, value in case.labels.items())
    where = f"{scenario.name} ({name})" if name else scenario.name
    checked = Tuner(scenario, {label: design.plan.source}, design.plan.controller, jobs=1).check()
    status, verdict = checked.stability[["status", "verdict"]].iloc[0]
    advice = "Nothing was written. `legrig tune` searches for gains that walk."
    if is_worse_than_ringing(status):
        raise InputError(f"{where}: with {label}, these gains fail in simulation ({status}). {advice}")
    if verdict in UNSAFE and not allow_ringing:
        how = "the steady walk rings or is unstable" if status == OK else status
        raise InputError(
            f"{where}: with {label}, these gains ring in simulation ({how}). {advice} "
            "--allow-ringing exports these all the same."
        )
    return checked._replace(stability=checked.stability.assign(case=name)) if name else checked


def _check_gains(design: Design, allow_ringing: bool) -> Checked:
    """Check each case and grid point by itself, so that each has margins of its own."""
    cases = [_check_case(design, case, allow_ringing) for case in conditions_of(design.scenario)]
    stability, runs, sentences = zip(*cases, strict=True)
    once = dict.fromkeys(sentence for each in sentences for sentence in each)
    return Checked(pd.concat(stability, ignore_index=True), pd.concat(runs, ignore_index=True), list(once))


def _write(folder: Path, files: Mapping[str, str | bytes], findings: Findings) -> None:
    """Write the code and its page, or nothing if either would replace a file that is the user's."""
    if (folder / HARDWARE).exists():  # it is there to be edited, and is the same for every export
        files = {name: content for name, content in files.items() if name != HARDWARE}
    for name in files:
        check_output(folder / name, force=True)
    replaces_an_export = (folder / EQUATIONS).exists()
    publish(findings, folder)
    if replaces_an_export:  # its library would go on running the old gains
        for name in _BUILT_BY_MAKE:
            (folder / name).unlink(missing_ok=True)
    write_outputs({folder / name: content for name, content in files.items()})
    remove_outputs(folder / name for name in OPTIONAL_FILES["export"] if name not in files)


def export_design(
    design: Design, folder: Path, precision: Precision, allow_ringing: bool, command: str
) -> Export:
    """Check the gains, and write the claimed folder. The page gives `command` as the way to make it again."""
    with tracing_ahead(design.model):
        program = program_of(design)
        checked = _check_gains(design, allow_ringing)
        rings = bool(checked.stability["verdict"].isin(UNSAFE).any())
        heat = Heat.of(checked.runs)
        files: dict[str, str | bytes] = {
            **c_files(program, record(program), precision, rings=rings, heat=heat),
            **gains_files(program),
            "scenario.yaml": scenario_yaml(design.scenario),
        }
        if network := network_of(design.model):
            files[NETWORK_FILE] = network.content
    findings = export_findings(program, precision, checked, network, command)
    _write(folder, files, findings)
    return Export(folder, program.inputs, program.outputs, checked.stability, findings, heat)


@keeping_inputs()
def export(
    scenario: ScenarioLike,
    estimator: Any,
    *,
    out: str | Path,
    precision: Precision = "double",
    whole_rig: bool = False,
    controller: Any = None,
    force: bool = False,
    allow_ringing: bool = False,
) -> Export:
    """Write the scenario's sensor filter, the estimator and the control law into `out`, as C99.

    `estimator` is a name, a model's path or a trained model. With a prosthesis law, the code drives knee and ankle
    alone, unless `whole_rig`. `controller` is your own law in CasADi symbols. `force` replaces an earlier export,
    but never a file that you edited.
    Gains that fail in any case of the scenario raise InputError. `allow_ringing` excuses ringing, and no other failure.
    """
    if precision not in get_args(Precision):
        raise InputError(f"precision: give 'double' or 'float', not {precision!r}.")
    folder = Path(out)
    design = design_of(load_scenario(scenario), estimator, controller, whole_rig=whole_rig)
    options = f"precision={precision!r}, whole_rig={whole_rig}"
    if controller is not None:
        options += f", controller={name_of(controller)}"
    command = f"legrig.export('scenario.yaml', {design.plan.label!r}, out=..., {options})"
    with claim_folder(folder, "export", force=force):
        exported = export_design(design, folder, precision, allow_ringing, command)
    for warning in exported.findings.warnings:
        warnings.warn(warning, stacklevel=3)
    return exported
