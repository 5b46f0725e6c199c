"""Keeping freed memory at hand for the next picture."""

import ctypes
import platform

# glibc's names for its settings, and the most that it allows for the second.
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
_LARGEST_REUSED_BLOCK = 32 << 20
_MAX_KEPT = 256 << 20


def keep_freed_memory() -> None:
    """For the whole process, so it is for our own programs to call, and never for the Python API.

    glibc hands each large array back to the system, and then takes the next a page at a time. Finishing a cover makes
    hundreds of them.
    """
    if platform.libc_ver()[0] == "glibc":
        library = ctypes.CDLL(None)
        library.mallopt(_MMAP_THRESHOLD, _LARGEST_REUSED_BLOCK)
        library.mallopt(_TRIM_THRESHOLD, _MAX_KEPT)
