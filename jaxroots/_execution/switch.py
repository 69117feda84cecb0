"""The environment variable that turns the printers, and the requests to XLA, off."""

import os

BACKEND_VARIABLE = "JAXROOTS_BACKEND"


def wants_plain_xla() -> bool:
    choice = os.environ.get(BACKEND_VARIABLE, "")
    if choice not in ("xla", ""):
        raise ValueError(f"{BACKEND_VARIABLE} must be 'xla' or unset, got {choice!r}")
    return choice == "xla"
