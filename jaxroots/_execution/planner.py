"""The one place that decides how a batch is run.

`plan` is a pure function of the work, the number of rows and the platform. It names one of nine
routes, and lists the passes that the rows go through: each pass gets the rows that the one before
left. Inside a trace all the passes are compiled into the caller's program. Outside it each is a
program of its own, which is compiled only if some row reaches it.

Work is counted in pairs of roots, since a row of size n costs about n^2 times a constant. The times
that are quoted were measured on one core of a CPU.
"""

from enum import Enum, auto
from typing import NamedTuple

from .schedule import SHORT, Schedule, Target

# Tuning a program takes about half a second more to compile, and saves about 5 ns a pair.
_PAIRS_THAT_REPAY_TUNING = 10**8
# A caller who compiles a function means to call it often, as in a training loop.
_CALLS_OF_A_TRACED_PROGRAM = 2000
# Outside a trace, so many calls on one row each take about as long as one call on a tile.
_FEW_ROWS = 8
# Fewer rows fill no vector, so their loops run across the roots of one row instead.
_VECTOR_ROWS = 16
# Handing a chunk to a program takes about 0.1 ms, which is the time of some 2^14 pairs. The first
# number makes that negligible, and the second keeps it a small part.
_CHUNK_PAIRS, _SMALL_CHUNK_PAIRS = 2**21, 2**16
# A closed form takes 30 to 300 ns, so these rows take at least as long as handing them over.
_MOST_SHORTCUT_ROWS = 4096
_ACCELERATOR_ROOTS = 2**18  # A thread for each of these fills the largest GPUs.
# JAX shares a LAPACK call of 200,000 flops among XLA's threads and waits for them, so two such
# calls at once can deadlock. A matrix of order m takes under 100 m^3 flops.
_MOST_LIBRARY_CUBES = 2000
_LONGEST_PRINTED, _LONGEST_FORMULA = 64, 5
_PAIRS_OF_A_THREAD = 2**13  # They take about 50 microseconds, and waking a thread takes 10 to 20.
REQUEUE_RATIO = 16  # A tile may give up on one row in so many, which adds a fifteenth of a tile.


class Shortcut(Enum):
    """A quick algorithm that answers the easy rows of a batch and refuses the others."""

    FORMULAS = auto()
    ISOLATION = auto()
    DEFLATION = auto()
    CLOSE_GUESSES = auto()  # Newton's method along a path.
    SEPARATED_ROOTS = auto()  # The derivative where no roots crowd.


class _Profile(NamedTuple):
    """What the planner knows of a shortcut."""

    refused: float  # The share of typical rows that it leaves.
    # A shortcut that is a long chain of small steps gains only in the tiles of a CPU, and takes as
    # long to compile as the full solve does. This is its smallest batch; zero for the others.
    least_rows: int = 0


_PROFILES = {
    Shortcut.FORMULAS: _Profile(refused=1 / 100),
    Shortcut.ISOLATION: _Profile(refused=1 / 50),
    Shortcut.DEFLATION: _Profile(refused=1 / 1000, least_rows=2 * _VECTOR_ROWS),
    # Nearly every step of a path leaves a few rows, so there must be several tiles to pay for them.
    Shortcut.CLOSE_GUESSES: _Profile(refused=1 / 16, least_rows=512),
    Shortcut.SEPARATED_ROOTS: _Profile(refused=1 / 2, least_rows=2 * _VECTOR_ROWS),
}


class Work(NamedTuple):
    """What one row of a kernel involves."""

    size: int  # The degree, or the degree of a polynomial that would cost as much.
    shortcut: Shortcut | None = None  # The one that applies to this problem, if any does.
    serial: bool = False  # Whether it is one long recurrence, whose length varies with the row.
    library: int = 0  # The order of the matrix that it hands to LAPACK or its like, if any.
    needs_eigensolver: bool = False  # Whether that is the dense eigenvalue solver.
    has_matrices: bool = False  # Whether each root brings a matrix that takes much of the cache.
    calls: int = 1  # How many batches like this one will share the program.


class Route(Enum):
    """The table in docs/architecture.md says what each is for."""

    PRINTED = auto()
    COMPACT_ROWS = auto()
    COMPACT_TILES = auto()
    TUNED_ROWS = auto()
    TUNED_TILES = auto()
    SHORTCUT = auto()
    LIBRARY = auto()
    ACCELERATOR = auto()
    ACCELERATOR_SHORTCUT = auto()


class Pass(NamedTuple):
    """One treatment of some rows."""

    by_shortcut: bool = False
    singly: bool = False  # Whether a CPU takes the rows one at a time, and not in tiles.
    compact: bool = False  # Whether it is built to compile quickly, and not to run quickly.
    # The other fields matter only outside a trace.
    rare_paths: bool = True  # If not, the rows that need one are left to the next pass.
    chunk: int = 0  # The number of rows for which its program is compiled.
    optimized: bool = True  # Leaving out LLVM's optimizations halves the time to compile.


class Plan(NamedTuple):
    route: Route
    passes: tuple[Pass, ...]
    slots: int  # The size that the problem may be padded to, so that nearby sizes share a program.


def plan(work: Work, batch: int, platform: str, traced: bool, printed: bool = False) -> Plan:
    """How to run so many rows on a platform, inside a trace or outside, by a printer or by XLA."""
    route = Route.PRINTED if printed else _route(work, batch, platform, traced)
    compact = route in (Route.COMPACT_ROWS, Route.COMPACT_TILES)
    full = Pass(singly=route in (Route.COMPACT_ROWS, Route.TUNED_ROWS), compact=compact)
    shortcut, slots = Pass(by_shortcut=True, rare_paths=False), work.size
    # A few rows outside a trace do better to share a padded program with nearby degrees.
    if printed and _gains_by_printed_shortcut(work) and (traced or batch > _FEW_ROWS):
        passes = shortcut, full
    elif route in (Route.SHORTCUT, Route.ACCELERATOR_SHORTCUT):
        passes = shortcut, _after_shortcut(work, batch)
    elif platform == "cpu" and not traced:
        # Most data needs no rare path, and a program without them compiles in half the time.
        passes, slots = (full._replace(rare_paths=False), full), _padded_size(work.size, batch)
    else:
        passes = (full,)
    if not traced:
        padded = work._replace(size=slots)
        passes = tuple(_with_chunk(how, padded, batch, platform, printed) for how in passes)
    return Plan(route, passes, slots)


def is_printable(work: Work, platform: str) -> bool:
    """A printer keeps a row in few lanes, which would leave a core or a GPU idle on a long one."""
    if work.library or work.serial or work.size > _LONGEST_PRINTED:
        return False
    return platform == "cpu" or not work.has_matrices  # They would not fit in shared memory.


def _gains_by_printed_shortcut(work: Work) -> bool:
    """Whether it makes its kernel 1.5 times as fast, as bench/printers.py measures."""
    return work.shortcut in (Shortcut.FORMULAS, Shortcut.ISOLATION, Shortcut.SEPARATED_ROOTS)


def rows_of_tile(vector_bits: int) -> int:
    """A vector of float32 numbers, in which the rough sweeps run. Twice as many gain nothing."""
    return vector_bits // 32


def lanes_of_gpu(work: Work) -> int:
    """A lane for each root, up to a warp. With more roots to a lane, its registers would spill.

    A row that is short enough for formulas has no loop to share, and gets one lane.
    """
    return 1 if work.size <= _LONGEST_FORMULA else min(32, 1 << (work.size - 1).bit_length())


def useful_threads(work: Work, batch: int) -> int:
    """How many of XLA's threads a printed kernel has work for."""
    return 1 + batch * max(work.size, 2) ** 2 // _PAIRS_OF_A_THREAD


def printed_schedule(how: Pass, work: Work, lanes: int) -> Schedule:
    """For one row, which so many lanes share. The printer adds the other rows."""
    return Schedule(1, max(work.size, 1), Target.PRINTED, rare_paths=how.rare_paths, lanes=lanes)


def _route(work: Work, batch: int, platform: str, traced: bool) -> Route:
    is_cpu, is_long = platform == "cpu", work.size >= SHORT
    # Off the CPU a program is compiled whole, with or without a trace.
    calls = work.calls * (_CALLS_OF_A_TRACED_PROGRAM if traced or not is_cpu else 1)
    repays_tuning = calls * batch * work.size**2 >= _PAIRS_THAT_REPAY_TUNING
    least_rows = _PROFILES[work.shortcut].least_rows if work.shortcut else None
    if not is_cpu:
        takes_shortcut = least_rows == 0 and repays_tuning
        return Route.ACCELERATOR_SHORTCUT if takes_shortcut else Route.ACCELERATOR
    if work.library:
        return Route.LIBRARY

    is_few = batch < _VECTOR_ROWS if traced else batch <= _FEW_ROWS
    if least_rows is not None and repays_tuning and batch >= least_rows:
        return Route.SHORTCUT
    # Outside a trace the full solve is not compiled until a row is refused. A short shortcut then
    # saves compiling too, unless there are so few rows that nothing need be optimized.
    if least_rows == 0 and not traced and (is_long or not is_few):
        return Route.SHORTCUT
    # In a long row the sweeps skip the roots that have converged, and tuning adds little code.
    if is_long or (work.serial and repays_tuning):
        return Route.TUNED_ROWS
    if is_few or work.serial:
        return Route.COMPACT_ROWS
    return Route.TUNED_TILES if repays_tuning else Route.COMPACT_TILES


def _after_shortcut(work: Work, batch: int) -> Pass:
    """The pass for the refused rows, which are too few to repay tuning.

    A row alone takes about 48 / n times as long as it does in a full tile. So the rows are taken
    singly for as long as they are expected to cost less than one tile.
    """
    assert work.shortcut is not None
    refused = batch * _PROFILES[work.shortcut].refused
    singly = work.size >= SHORT or refused * 48 / work.size < tile_rows(work.size)
    return Pass(singly=singly, compact=True)


def _padded_size(size: int, batch: int) -> int:
    """Few rows are padded far, since only the compiling counts. Others gain a third at most."""
    if size >= SHORT:
        return _rounded_up(size, 2 ** (size.bit_length() - 4))
    return _rounded_up(size, 8 if batch <= _FEW_ROWS else 2 if size < 8 else 4)


def _with_chunk(how: Pass, work: Work, batch: int, platform: str, printed: bool) -> Pass:
    """For a call outside a trace. The chunk takes few values, whatever the batch."""
    size, tile = work.size, tile_rows(work.size)
    large = _rounded_up(max(1, _CHUNK_PAIRS // size**2), tile)
    if platform != "cpu":
        return how._replace(chunk=1 << (batch - 1).bit_length())
    if printed:
        return how._replace(chunk=_printed_chunk(how, size, batch))
    if how.by_shortcut and size >= SHORT:
        return how._replace(chunk=tile if batch >= tile // 4 else 1)
    if how.by_shortcut:
        return how._replace(chunk=min(large, _MOST_SHORTCUT_ROWS))
    if size >= SHORT:
        rows = max(1, _SMALL_CHUNK_PAIRS // size**2)
        return how._replace(chunk=rows if batch > rows // 2 and not how.compact else 1)
    if batch <= _FEW_ROWS:
        return how._replace(chunk=1, optimized=False)
    if how.singly and not work.serial:
        return how._replace(chunk=_FEW_ROWS)
    return how._replace(chunk=tile if how.compact or work.library else large)


def _printed_chunk(how: Pass, size: int, batch: int) -> int:
    """All the chunks share one kernel, so another size of chunk costs only a small program."""
    if batch <= _FEW_ROWS:
        return 1
    # The last pass has few rows as a rule, and the filler costs as much as they do.
    is_large = batch * size**2 >= 4 * _CHUNK_PAIRS and not how.rare_paths
    pairs = _CHUNK_PAIRS if is_large else _SMALL_CHUNK_PAIRS
    return _rounded_up(max(1, pairs // max(size, 4) ** 2), _VECTOR_ROWS)


def derivative_chunk(work: Work, batch: int) -> int:
    """The rows of each program that differentiates a batch outside a trace.

    JAX spends about a millisecond on each such call. So this is the smallest of three sizes that
    needs at most eight calls, and the largest takes several milliseconds.
    """
    sizes = [max(1, pairs // max(work.size, 4) ** 2) for pairs in (2**10, 2**17, 2**22)]
    return next((rows for rows in sizes if batch <= 8 * rows), sizes[-1])


def schedule_for(how: Pass, work: Work, batch: int, platform: str) -> Schedule:
    """The shape of the loops of one pass, in a program for so many rows."""
    size, rare_paths = max(work.size, 1), how.rare_paths
    if platform != "cpu":
        if how.compact:  # It follows a shortcut, and a smaller tile holds all the refused rows.
            batch = -(-batch // REQUEUE_RATIO)
        return Schedule(_equal_tiles(batch, size), size, Target.ACCELERATOR, rare_paths=rare_paths)
    if work.library and work.serial:
        return Schedule(1, 1, Target.LIBRARY, rare_paths=rare_paths)
    if work.library:
        rows = _equal_tiles(min(batch, max(1, _MOST_LIBRARY_CUBES // work.library**3)), size)
        return Schedule(rows, size, Target.LIBRARY, rare_paths=rare_paths)

    in_tiles = batch >= _VECTOR_ROWS and not (how.singly or work.serial)
    if how.by_shortcut or (in_tiles and size < SHORT):
        rows, roots = min(batch, tile_rows(size)) if in_tiles else 1, size
    else:
        # More roots at once share the overhead of a step, but leave more lanes idle at the end.
        is_narrow = SHORT <= size < 64 or work.has_matrices
        rows, roots = 1, min(size, 16 if is_narrow else 32 if size < 256 else 64)
    return Schedule(rows, roots, Target.LOOPS, how.compact, rare_paths)


def tile_rows(size: int) -> int:
    """The rows of a CPU's tile. LLVM would unroll a loop of under 128 instead of vectorizing it.

    With a power of two, the entries of one row would compete for a few lines of the cache.
    """
    return 264 if size < 10 else 136


def is_long_shortcut(work: Work) -> bool:
    """Whether its code is long enough to be worth compiling in parts, on several cores."""
    return work.shortcut in (Shortcut.DEFLATION, Shortcut.CLOSE_GUESSES)


def _equal_tiles(batch: int, size: int) -> int:
    """The rows of each, if the batch is cut into as few tiles as memory allows."""
    tiles = -(-batch // max(1, _ACCELERATOR_ROOTS // size))
    return -(-batch // tiles)


def _rounded_up(n: int, step: int) -> int:
    return -(-n // step) * step
