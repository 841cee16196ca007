"""The scenarios that ship with legrig."""

from legrig.scenarios.loading import BUILT_IN

__all__ = ["BUILT_IN"]
