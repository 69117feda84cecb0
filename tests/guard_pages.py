"""Arrays beside memory that may not be touched, so that a stray access ends the process."""

import ctypes
import mmap

import numpy as np


def guarded(x, at_end=True):
    """A copy of x that ends where a forbidden page begins, or else begins where one ends."""
    x, page = np.asarray(x), mmap.PAGESIZE
    room = -(-x.nbytes // page) * page
    memory = np.frombuffer(mmap.mmap(-1, room + 2 * page), np.uint8)
    for offset in (0, page + room):
        address = ctypes.c_void_p(memory.ctypes.data + offset)
        assert ctypes.CDLL(None).mprotect(address, ctypes.c_size_t(page), 0) == 0
    start = page + (room - x.nbytes) * at_end
    copy = memory[start : start + x.nbytes].view(x.dtype).reshape(x.shape)
    copy[...] = x
    return copy
