"""Returning freed memory to the system, which glibc does only when it is asked."""

import ctypes
import sys


def give_back_freed_memory() -> None:
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))
