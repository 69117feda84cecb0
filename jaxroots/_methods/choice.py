"""From the name of a method to the algorithm, for a given source."""

from typing import Any

from .._evaluation.matrix.determinant import AnySource, MatrixSource
from .._evaluation.matrix.elimination import SMALL
from .._evaluation.source import data_type
from .._execution import Work
from .._limits import check_memory
from .aberth.iteration import aberth
from .companion import companion_qr
from .dense import dense
from .matrix.determinant_iteration import on_determinant
from .method import Method, Options
from .qr import structured_qr
from .qz import fast_qz


def method_for(source: AnySource, options: Options) -> Method:
    name, n = options.method, source.size
    if isinstance(source, MatrixSource):
        return Method(on_determinant, matrix_work(source.order, source.degree, name, source))
    if options.aberth or n == 0:
        return Method(aberth, Work(n), keeps_slots=True)
    if name not in source.methods():
        raise ValueError(f"method {name!r} does not apply to this form; {source.methods()} do")
    if name == "dense":
        advice = 'use "aberth", which needs O(n)'
        check_memory(f'method="dense" at degree {n}', n * n, data_type(source), advice)
        # Its size bounds the memory of an accelerator's tile, in which a root takes 16 numbers.
        work = Work(max(n, n * n // 16), serial=True, library=n, needs_eigensolver=True)
        return Method(dense, work)
    work = Work(n, serial=True)
    if name == "qz":  # A quotient's nodes would no longer lie evenly on their circle.
        return Method(fast_qz, work, deflates=False)
    if name == "qr" and "qz" in source.methods():  # It has coefficients, and no tridiagonal form.
        return Method(companion_qr, work, deflates=False)
    return Method(structured_qr, work, keeps_pairs=False)


def matrix_work(order: int, degree: int, method: Any, data: Any) -> Work:
    """For a matrix polynomial with this data."""
    n, size = order * degree, equivalent_degree(order, degree)
    serial = order > SMALL
    if not serial and method != "dense":
        # It counts as too long for one lane of a GPU, in which all its loops would be written out.
        return Work(max(n, 8))
    what = f"a matrix polynomial of order {order} and degree {degree}"
    check_memory(what, 4 * n * n, data_type(data), "use a sparse solver for a few eigenvalues")
    return Work(size, serial=serial, library=n, needs_eigensolver=method == "dense" and n > 0)


def equivalent_degree(order: int, degree: int) -> int:
    """That of a scalar problem which costs about as much. Elimination takes over from order 8."""
    size = order * degree
    return max(size, size * order**2 // 64)
