"""Writing a rig's log."""

from os import PathLike
from pathlib import Path

import pandas as pd

from legrig.core.atomic import write_atomically
from legrig.gaitdata.rig_channels import QUANTITY_OF
from legrig.gaitdata.rig_logs.log import RigLog


def _heading(channel: str) -> str:
    unit = QUANTITY_OF[channel].si_unit
    return f"{channel} ({unit})" if unit else channel


def write_log(log: RigLog, path: str | PathLike[str]) -> None:
    """Write a CSV file with headings such as `knee_angle (rad)`, which `read_log` reads with nothing to infer."""
    columns = {_heading(name): values for name, values in log.channels.items()}
    table = pd.DataFrame({"time (s)": log.time_s} | columns)
    write_atomically(Path(path), table.to_csv(index=False, lineterminator="\n"))
