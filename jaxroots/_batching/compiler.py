"""Which XLA is in use, and the means to hand it a traced program in parts."""

import os
from collections.abc import Callable, Container, Iterator, Sequence
from typing import Any

import jax
import jaxlib.version
from jax import Array
from jax.core import eval_jaxpr
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import Literal, jaxprs_in_params
from jax.interpreters.partial_eval import dce_jaxpr

# Our requests to the CPU backend are undocumented, and it aborts on one that it does not expect.
# So they go only to releases on which they were run. These emit fusions in two different ways.
_OLDER = ("0.10.2", "0.11.0", "0.11.1", "0.11.2", "0.12.0", "0.12.0.1")
_NEWER = ("0.12.1",)


def is_known() -> bool:
    more_libraries = "fusion_type" in os.environ.get("XLA_FLAGS", "")
    return jaxlib.version.__version__ in _OLDER + _NEWER and not more_libraries


def has_newer_emitter() -> bool:
    return jaxlib.version.__version__ in _NEWER


def inputs_of(equations: Sequence[Any], more: Sequence[Any] = ()) -> dict[Any, None]:
    """The variables that are read, in order."""
    read = [*(v for e in equations for v in e.invars), *more]
    return dict.fromkeys(v for v in read if not isinstance(v, Literal))


def nested(equation: Any) -> Iterator[Any]:
    """An equation and all those within it."""
    yield equation
    for inner in jaxprs_in_params(equation.params):
        for e in inner.eqns:
            yield from nested(e)


def as_one_function(results: Sequence[Array]) -> list[Any]:
    """Ask that the jitted call which gave these results be compiled whole, and stay a call."""
    head, *tail = results
    return [set_xla_metadata(head, xla_cpu_small_call="true", inlineable="false"), *tail]


def evaluate(program: Any, arguments: Sequence[Array]) -> list[Array]:
    return eval_jaxpr(program, (), *arguments)


class Trace:
    """A function of no arguments, traced so that its equations can be run a part at a time."""

    def __init__(self, function: Callable[[], Any]) -> None:
        traced, self._shapes = jax.make_jaxpr(function, return_shape=True)()
        self.program, _ = dce_jaxpr(traced.jaxpr, True, instantiate=True)
        inputs = [*self.program.constvars, *self.program.invars]
        self._known = dict(zip(inputs, traced.consts, strict=True))

    def run(
        self,
        equations: Sequence[Any],
        wanted: Container[Any],
        call: Callable[[Any, Sequence[Array]], Sequence[Array]] = evaluate,
    ) -> None:
        """Hand these equations to `call` as a program whose results are the wanted variables."""
        inputs = [v for v in inputs_of(equations) if v in self._known]
        outputs = [v for e in equations for v in e.outvars if v in wanted]
        part = self.program.replace(constvars=[], invars=inputs, outvars=outputs, eqns=equations)
        if outputs:
            results = call(part, [self._known[v] for v in inputs])
            self._known.update(zip(outputs, results, strict=True))

    def results(self) -> Any:
        leaves = [v.val if isinstance(v, Literal) else self._known[v] for v in self.program.outvars]
        return jax.tree.unflatten(jax.tree.structure(self._shapes), leaves)
