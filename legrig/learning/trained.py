"""A trained model in a user's hands: to show, save, load and run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from legrig.core.errors import InputError
from legrig.core.outputs import check_output
from legrig.estimators.models.family import OpenedModel
from legrig.estimators.models.model_file import save_model
from legrig.estimators.models.series import Trial
from legrig.estimators.registry import METHODS, OWN_KIND, Role
from legrig.learning.dagger import dagger_findings
from legrig.learning.evaluate import training_findings
from legrig.learning.reference import reference_findings
from legrig.report.findings import Findings, ShowsFindings
from legrig.scenarios.coverage import describe_training
from legrig.scenarios.model_sources import open_own_model, open_source

if TYPE_CHECKING:
    from torch.nn import Module

DATASET_SOURCE = "simulated dataset"  # as `trained_on` names it


@dataclass(frozen=True, eq=False, repr=False)
class Trained(OpenedModel, ShowsFindings):
    """A model from `train` or `load_model`. Give it to `sweep`, `simulate` or `evaluate` as you would a name."""

    trials: Sequence[Trial] = ()
    """The trials that it has just been trained on, if any. `findings` scores them."""
    report: Findings | None = None
    """Its scores on the logs that it has just learned from, if any. `findings` returns them."""

    @property
    def sensors(self) -> tuple[str, ...]:
        """The channels that it reads."""
        return self.family.sensors or self.model.metadata.sensed

    @property
    def module(self) -> Module:
        """A copy of your torch module with the trained weights. It works in the scaling of `model.metadata`."""
        from legrig.estimators.own_network.family import OwnNetwork

        if not isinstance(self.family, OwnNetwork):
            raise InputError(f"{self.name} is no torch module. Its weights are in `model.arrays`.")
        return self.family.trained_module(self.model)

    def save(self, path: str | Path, *, force: bool = False) -> None:
        """Write a safetensors file, which holds no code. `force` replaces a model that is there, and no other file."""
        path = Path(path).expanduser()
        check_output(path, force=force)
        save_model(self.model, path)

    def findings(self, *, with_plots: bool = True) -> Findings:
        """Report each DAgger iteration's error in closed loop, or else the scores on its training data."""
        if self.report:
            return self.report
        if self.trials:
            return training_findings(
                self.name, self.model, list(self.trials), self.family, with_plots=with_plots
            )
        kind = self.model.metadata.kind
        trained_on = self.model.metadata.trained_on
        if kind != OWN_KIND and METHODS[kind].role is Role.REFERENCE and "speeds_m_s" in trained_on:
            return reference_findings(self.model)
        if "rounds" not in trained_on:
            answer = f"Trained on {self._origin}. `legrig.evaluate` scores it."
            return Findings(self.name, [answer], [])
        findings = dagger_findings(self.name, self.model)
        if with_plots:
            from legrig.learning.plots import iterations_plot

            findings.items.append(iterations_plot(trained_on))
        return findings

    @property
    def _origin(self) -> str:
        if self.model.metadata.trained_on.get("source") == DATASET_SOURCE:
            return f"a {DATASET_SOURCE}"
        return describe_training(self.model)

    def __repr__(self) -> str:
        return f"{self.name}, trained on {self._origin}. {self.family.describe(self.model)}"

    def __getstate__(self) -> dict[str, Any]:
        """A worker needs none of the data."""
        return {**vars(self), "trials": (), "report": None}


def load_model(path: str | Path, network: str | Module | Callable[[], Module] | None = None) -> Trained:
    """Open a model file, or a shipped model by its name. The file itself never makes legrig run or import code.

    The weights of your own module need that module as `network`: an instance, its class, or `file.py:Net`.
    """
    opened = open_source(path) if network is None else open_own_model(path, network)
    return Trained(opened.name, opened.family, opened.model)
