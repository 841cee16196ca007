"""Inverse dynamics of an exported run in OpenSim itself, against the rig's own ankle torque.

    pip install opensim
    legrig report DIR --export csv mot
    python benchmarks/opensim_check.py gait2392.osim DIR/traces/RUN

RUN is a name from the column `file` of index.csv. The script needs OpenSim alone, not legrig, and works on a
copy. It exits with status 1 if the scaled model is further off than the limits below.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import opensim

# The model's knee slides and its ankle's axis is oblique, so no export can make the two agree exactly.
MAX_ANKLE_RMS_SHARE = 0.05
"""Of the rig's peak ankle torque."""
MAX_SUBTALAR_SHARE = 0.2


def joint_moments(setup: Path, model: Path, time_s: np.ndarray) -> list[np.ndarray]:
    """The ankle and subtalar moments in N m, at `time_s`, from OpenSim's tool run on `setup` with `model`."""
    tool = opensim.InverseDynamicsTool(str(setup))
    tool.setModelFileName(str(model))
    tool.setResultsDir(str(setup.parent))
    if not tool.run():
        sys.exit(f"OpenSim could not run {setup.name}.")
    table = opensim.TimeSeriesTable(str(setup.with_suffix(".sto")))
    columns = [table.getDependentColumn(f"{joint}_angle_r_moment") for joint in ("ankle", "subtalar")]
    return [np.interp(time_s, table.getIndependentColumn(), column.to_numpy()) for column in columns]


def compare(label: str, run: Path, model: Path) -> bool:
    """Print one line for the scored strides, and say whether it is within the limits."""
    rig = np.genfromtxt(f"{run}.csv", delimiter=",", names=True)
    rig = rig[rig["phase"] >= 0]
    # An exported effort is the mean over the period just ended, so it belongs to that period's middle.
    middle_s = rig["time_s"] - np.diff(rig["time_s"]).mean() / 2
    ankle_nm, subtalar_nm = joint_moments(Path(f"{run}_id.xml"), model, middle_s)
    rig_peak_nm = np.abs(rig["ankle_effort_nm"]).max()
    ankle_rms_nm = np.sqrt(np.mean((ankle_nm - rig["ankle_effort_nm"]) ** 2))
    subtalar_peak_nm = np.abs(subtalar_nm).max()
    print(
        f"{label}: peak ankle moment {np.abs(ankle_nm).max():.1f} N m against the rig's {rig_peak_nm:.1f}, "
        f"{ankle_rms_nm:.1f} N m RMS apart; peak subtalar moment {subtalar_peak_nm:.1f} N m"
    )
    return (
        ankle_rms_nm < MAX_ANKLE_RMS_SHARE * rig_peak_nm
        and subtalar_peak_nm < MAX_SUBTALAR_SHARE * rig_peak_nm
    )


def main(model: Path, exported: Path) -> int:
    """Compare with the model as it is, and then as the exported setup scales it."""
    opensim.Logger.removeFileSink()
    opensim.Logger.setLevelString("error")
    with tempfile.TemporaryDirectory() as folder:
        run = Path(folder) / exported.name
        for path in exported.parent.glob(f"{exported.name}[._]*"):
            shutil.copy(path, folder)
        unscaled = shutil.copy(model, run.with_name("gait2392.osim"))
        compare("Unscaled", run, Path(unscaled))
        if not opensim.ScaleTool(f"{run}_scale.xml").run():
            sys.exit("OpenSim could not scale the model.")
        return 0 if compare("Scaled", run, Path(f"{run}_scaled.osim")) else 1


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    sys.exit(main(*map(Path, sys.argv[1:])))
