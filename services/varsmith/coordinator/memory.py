"""Gives the memory of an ended job, and of a stored one's copies, back at once."""

import asyncio
import ctypes
import gc
import platform

# glibc's M_MMAP_THRESHOLD. It would rise by itself to 32 MB, and smaller blocks stay with the thread that freed them.
_MMAP_THRESHOLD, _MMAP_BYTES = -3, 2**20
_COLLECT_AFTER_BYTES = 32 * 2**20

_libc = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def return_large_blocks_when_freed() -> None:
    if _libc:
        _libc.mallopt(_MMAP_THRESHOLD, _MMAP_BYTES)


class _Collector:
    """Python looks for reference cycles by the number of objects, and a few in an exception can hold a whole grid."""

    def __init__(self) -> None:
        self._released = 0

    def released(self, size: int) -> None:
        self._released += size
        if self._released >= _COLLECT_AFTER_BYTES:
            self._released = 0
            # Once the tasks that held it have ended.
            asyncio.get_running_loop().call_later(0.05, _collect)


COLLECTOR = _Collector()


def _collect() -> None:
    gc.collect()
    if _libc:
        _libc.malloc_trim(0)
