"""The one switch for every request to XLA's CPU backend.

The requests are undocumented, and XLA aborts the process on one that it does not expect. So they go
only to the releases of jaxlib on which the tests have passed, unless the user says otherwise. They
never go into an exported module, since any later release may load it.
"""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, NamedTuple

import jax
import jaxlib.version

from ..jax_internals import is_exporting
from ..switch import BACKEND_VARIABLE, wants_plain_xla

REQUESTS_VARIABLE = "JAXROOTS_XLA_REQUESTS"
_TRIED = ("0.10.2", "0.11.0", "0.11.1", "0.11.2", "0.12.0", "0.12.0.1", "0.12.1")
_FIRST_WITH_NEWER_EMITTER = (0, 12, 1)

_exporting = ContextVar("lowering for jax.export", default=False)


class RequestState(NamedTuple):
    """Whether the requests are on, and why."""

    on: bool
    reason: str
    untried: bool = False  # Whether they are off only because the jaxlib has not been tried.


def request_state() -> RequestState:
    """The state of the switch, from the environment and the release of jaxlib."""
    choice, release = os.environ.get(REQUESTS_VARIABLE, ""), jaxlib.version.__version__
    if choice not in ("on", "off", ""):
        raise ValueError(f"{REQUESTS_VARIABLE} must be 'on', 'off' or unset, got {choice!r}")
    if wants_plain_xla():
        return RequestState(False, f"{BACKEND_VARIABLE}=xla")
    # Such a flag hands more operations to libraries, which a whole function cannot call.
    if "fusion_type" in os.environ.get("XLA_FLAGS", ""):
        return RequestState(False, "XLA_FLAGS sets a fusion type")
    if choice:
        return RequestState(choice == "on", f"{REQUESTS_VARIABLE}={choice}")
    if release in _TRIED:
        return RequestState(True, f"jaxlib {release} has been tried")
    return RequestState(False, f"jaxlib {release} has not been tried", untried=True)


def requests_are_on() -> bool:
    """Whether the program that is now being built may hold requests."""
    state = request_state()
    if _exporting.get():
        return False
    if state.untried:
        _log_untried(state.reason)
    return state.on


@contextmanager
def lowering(context: Any) -> Iterator[None]:
    """Tell the pass of the context that JAX gave to a lowering rule, while kernels are traced."""
    token = _exporting.set(is_exporting(context))
    try:
        yield
    finally:
        _exporting.reset(token)


def has_newer_emitter() -> bool:
    """Whether this jaxlib lets a fusion have several results only if it ends in a reduction."""
    release = tuple(map(int, re.findall(r"\d+", jaxlib.version.__version__)[:3]))
    return release >= _FIRST_WITH_NEWER_EMITTER


def describe_versions() -> str:
    """The releases of JAX and jaxlib, for a report."""
    return f"jax {jax.__version__}, jaxlib {jaxlib.version.__version__}"


@cache
def _log_untried(reason: str) -> None:
    logging.getLogger("jaxroots").warning(
        "jaxroots makes no special requests to XLA's CPU backend, because %s. Results are as "
        "accurate, but take longer. `python -m jaxroots` tries the requests; %s=on turns them on, "
        "and %s=off silences this message.",
        reason,
        REQUESTS_VARIABLE,
        REQUESTS_VARIABLE,
    )
