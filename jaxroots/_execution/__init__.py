"""How a kernel for one tile of problems runs over a batch. Only this package knows of XLA."""

from .backends import describe_backend
from .kernel import Work
from .rare_paths import rarely
from .rowwise import map_rows, row, solve_rows
from .schedule import Schedule
from .whole_arrays import Banded, WholeArrays

__all__ = [
    "Banded",
    "Schedule",
    "WholeArrays",
    "Work",
    "describe_backend",
    "map_rows",
    "rarely",
    "row",
    "solve_rows",
]
