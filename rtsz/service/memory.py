"""Gives the memory of streams that have gone back to the system."""

import asyncio
import ctypes
import sys

from rtsz.service.workers import in_thread

_EVERY_S = 10.0


async def return_free_memory() -> None:
    """Until cancelled. glibc keeps what each thread has freed, so streams that come and go would pile up."""
    trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
    while True:
        await asyncio.sleep(_EVERY_S)
        if trim:
            await in_thread("trim", lambda: trim(0))
