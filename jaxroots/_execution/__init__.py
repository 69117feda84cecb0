"""How a kernel for one tile of problems runs over a batch. Only this package knows of XLA."""

from .backends import describe_backend
from .cpu.releases import REQUESTS_VARIABLE, describe_versions, request_state
from .planner import Pass, Shortcut, Work
from .rowwise import map_rows, row, solve_rows
from .schedule import SHORT, Banded, Schedule
from .tiles import Tile

__all__ = [
    "REQUESTS_VARIABLE",
    "SHORT",
    "Banded",
    "Pass",
    "Schedule",
    "Shortcut",
    "Tile",
    "Work",
    "describe_backend",
    "describe_versions",
    "map_rows",
    "request_state",
    "row",
    "solve_rows",
]
