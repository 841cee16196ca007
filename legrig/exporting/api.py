"""`legrig.export`: checks the gains, makes every file, and only then writes the folder."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import pandas as pd

from legrig.core.atomic import check_output, write_atomically
from legrig.core.errors import InputError
from legrig.exporting.c_files import EQUATIONS, TEMPLATES, Precision, c_files
from legrig.exporting.design import Design, design_of
from legrig.exporting.gains import gains_files
from legrig.exporting.networks import NETWORK_FILE, network_of
from legrig.exporting.page import export_findings
from legrig.exporting.program import program_of
from legrig.exporting.recording import Recorded, record
from legrig.report.findings import Findings
from legrig.report.publish import PAGE, publish
from legrig.scenarios.loading import ScenarioLike, load_scenario, scenario_yaml
from legrig.scenarios.rig_plan import name_of
from legrig.simulator.run import OK
from legrig.tuning.stability.verdict import UNSAFE
from legrig.tuning.tuner import Tuner

# An earlier export's library would go on running its old gains, so it goes with that export's optional files.
_NOT_ALWAYS_REPLACED = (
    "liblegrig.so",
    "run-check",
    "built-with",
    NETWORK_FILE,
    *(f"recorded/{name}.csv" for name in Recorded._fields),
)


@dataclass(frozen=True)
class Export:
    """What `export` wrote."""

    folder: Path
    """Where. `make -C FOLDER check` builds and tests it."""
    inputs: tuple[str, ...]
    """The fields of the C struct `legrig_inputs`, in order."""
    outputs: tuple[str, ...]
    """The real numbers of `legrig_outputs`, in order. The flags `fault` and `limited` follow them."""
    stability: pd.DataFrame
    """The margins that were checked, as the one row of `check_stability`."""
    findings: Findings
    """What report.html says."""


def _checked_stability(design: Design, allow_ringing: bool) -> pd.DataFrame:
    label = design.plan.label
    scenario = design.scenario.changed({"tune.estimators": []})
    stability = Tuner(scenario, {label: design.plan.source}, design.plan.controller, jobs=1).check()
    (row,) = stability.itertuples()
    if row.verdict in UNSAFE and not allow_ringing:
        how = "the steady walk rings or is unstable" if row.status == OK else row.status
        raise InputError(
            f"{scenario.name}: with {label}, these gains ring or fail in simulation ({how}), so nothing was written. "
            "`legrig tune` searches for gains that hold. --allow-ringing exports these all the same."
        )
    return stability


def check_folder(folder: Path, force: bool) -> None:
    """As for any output. Even `force` replaces only an export, since names such as Makefile are common."""
    check_output(folder, force=force, folder=True)
    taken = [name for name in (*TEMPLATES, "scenario.yaml", PAGE) if (folder / name).exists()]
    if taken and not (folder / EQUATIONS).exists():
        raise InputError(f"{folder}: is no export, and its {taken[0]} would be lost. Choose another --out.")


def write_files(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write them by their paths in the folder, and remove what is left of an earlier export. Other files stay."""
    for name in _NOT_ALWAYS_REPLACED:
        (folder / name).unlink(missing_ok=True)
    for name, content in files.items():
        write_atomically(folder / name, content)


def export_design(
    design: Design, folder: Path, precision: Precision, allow_ringing: bool, command: str
) -> Export:
    """`command` is how the page says that it was made."""
    program = program_of(design)
    stability = _checked_stability(design, allow_ringing)
    rings = bool(stability["verdict"].isin(UNSAFE).any())
    files: dict[str, str | bytes] = {
        **c_files(program, record(program), precision, rings=rings),
        **gains_files(program),
        "scenario.yaml": scenario_yaml(design.scenario),
    }
    if network := network_of(design.model):
        files[NETWORK_FILE] = network.content
    findings = export_findings(program, precision, stability, network, command)
    write_files(folder, files)
    publish(findings, folder)
    return Export(folder, program.inputs, program.outputs, stability, findings)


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
    alone, unless `whole_rig`. `controller` is your own law in CasADi symbols. `force` replaces an earlier export.
    Gains that ring raise InputError, unless `allow_ringing`.
    """
    if precision not in get_args(Precision):
        raise InputError(f"precision: give 'double' or 'float', not {precision!r}.")
    folder = Path(out)
    check_folder(folder, force)
    design = design_of(load_scenario(scenario), estimator, controller, whole_rig=whole_rig)
    options = f"precision={precision!r}, whole_rig={whole_rig}"
    if controller is not None:
        options += f", controller={name_of(controller)}"
    command = f"legrig.export('scenario.yaml', {design.plan.label!r}, out=..., {options})"
    exported = export_design(design, folder, precision, allow_ringing, command)
    for warning in exported.findings.warnings:
        warnings.warn(warning, stacklevel=2)
    return exported
