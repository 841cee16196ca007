"""Logs of a real rig or bench: real time stamps, and named channels in SI."""

from legrig.gaitdata.rig_channels import BENCH_JOINT
from legrig.gaitdata.rig_logs.log import RigLog, write_log
from legrig.gaitdata.rig_logs.read import read_log

__all__ = ["BENCH_JOINT", "RigLog", "read_log", "write_log"]
