"""Refuse work that cannot fit in memory before any of it is done."""

import contextlib
import math
import os
import sys
from pathlib import Path

from bregbandit.core.errors import InputError

_NOT_WORTH_ASKING = 10**8
_FOR_LIBRARIES = 5 * 10**8  # The compiler, threads and plots come on top of any request.
_RESERVED = (
    18 * 10**8
)  # Addresses that the libraries claim as they are first used, and leave empty.


def require_memory(size: float, what: str, advice: str = "") -> None:
    """`size` is in bytes, and `advice` a sentence."""
    if size > _NOT_WORTH_ASKING and size > (room := max(available() - _FOR_LIBRARIES, 0)):
        raise InputError(
            f"{what} cannot fit: that takes about {size / 1e9:.3g} GB of memory, and this process "
            f"has room for {room / 1e9:.3g} GB. {advice}".rstrip(". ")
        )


def available() -> float:
    """The bytes left under the machine's memory, a container's limit and `ulimit -v`."""
    rooms = [math.inf]
    mapped = resident = 0
    unknown = contextlib.suppress(Exception)  # Each system keeps some of these to itself.
    with unknown:
        import psutil  # Few requests are large enough to need it.

        resident, mapped = psutil.Process().memory_info()[:2]
        rooms.append(psutil.virtual_memory().total - resident)
    if sys.platform != "linux":
        return min(rooms)
    with unknown:  # On Linux, psutil needs /proc.
        rooms.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") - resident)
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with unknown:
            rooms.append(int(Path("/sys/fs/cgroup", limit).read_bytes()) - resident)
    with unknown:
        import resource

        most = resource.getrlimit(resource.RLIMIT_AS)[0]
        if most != resource.RLIM_INFINITY:
            rooms.append(most - max(mapped, _RESERVED))
    return min(rooms)
