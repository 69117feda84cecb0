"""Compiled kernels, kept beside JAX's own programs whenever its persistent cache is on."""

import hashlib
import logging
import os
from collections.abc import Callable
from pathlib import Path
from uuid import uuid4

import jax

_CHECKSUM_BYTES = 32


def digest(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:32]


def cached(key: str, compile_code: Callable[[], bytes]) -> bytes:
    """The code from the cache. If it is missing or damaged there, it is compiled and stored."""
    folder = jax.config.values["jax_compilation_cache_dir"]
    # JAX can also keep its cache in a cloud's storage, which has a URL.
    if not folder or "://" in str(folder) or not jax.config.values["jax_enable_compilation_cache"]:
        return compile_code()
    path = Path(folder) / "jaxroots" / key
    try:
        entry = path.read_bytes()
    except OSError:
        entry = b""
    checksum, code = entry[:_CHECKSUM_BYTES], entry[_CHECKSUM_BYTES:]
    if checksum == _checksum(key, code):
        return code
    code = compile_code()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Another process may be reading, so the entry appears whole or not at all.
        (draft := path.with_suffix(f".{uuid4().hex}")).write_bytes(_checksum(key, code) + code)
        os.replace(draft, path)
    except OSError as error:
        logging.getLogger("jaxroots").warning("jaxroots could not cache a kernel: %s", error)
    return code


def _checksum(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()
