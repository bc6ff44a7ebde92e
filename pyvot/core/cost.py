"""A clock of what work costs, wherever that work is done.

It counts the CPU time of every thread and of child processes that have ended. A GPU, or a child
that is still running, shows only as time spent waiting, so that is counted if it is more. Time
spent waiting for a free core is not.
"""

import os
import sys
import threading
import time
from typing import NamedTuple

from pyvot.core.time import Seconds


class _Reading(NamedTuple):
    cpu: Seconds
    elapsed: Seconds
    """Less the time spent waiting for a core, where the system tells it."""
    waits: float


class _Clock(threading.local):
    total: Seconds = 0.0
    last: _Reading | None = None
    shares_process = False


_clock = _Clock()


def cost_clock() -> Seconds:
    """Seconds, of which only a difference within one thread means anything."""
    now, last = _read(), _clock.last
    if last:
        waited = now.elapsed - last.elapsed if now.waits > last.waits else 0.0
        _clock.total += max(now.cpu - last.cpu, waited, 0.0)
    _clock.last = now
    return _clock.total


def charge(seconds: Seconds) -> None:
    """Count the cost of work whose result was kept from before."""
    _clock.total += seconds


def count_this_thread_only() -> None:
    """For a worker thread, which must not be charged for the others."""
    _clock.shares_process = True


def _read() -> _Reading:
    if _clock.shares_process:
        return _Reading(time.thread_time(), 0.0, 0)
    if sys.platform != "linux":
        children = sum(os.times()[2:4])
        return _Reading(time.process_time() + children, time.monotonic(), time.monotonic())
    import resource

    ended, own = map(resource.getrusage, (resource.RUSAGE_CHILDREN, resource.RUSAGE_THREAD))
    cpu = time.process_time() + ended.ru_utime + ended.ru_stime
    return _Reading(cpu, time.monotonic() - _queued(), own.ru_nvcsw)


def _queued() -> Seconds:
    try:
        with open("/proc/thread-self/schedstat", "rb", buffering=0) as file:
            return int(file.read(100).split()[1]) / 1e9
    except (OSError, IndexError, ValueError):
        return 0.0
