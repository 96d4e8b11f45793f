"""Give freed memory back to the system. Allocators keep it, so a run's processes would add their peaks."""

import ctypes
import sys


def release_memory() -> None:
    if pyarrow := sys.modules.get("pyarrow"):  # which holds pandas' text
        pyarrow.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):  # glibc's
        trim(0)
