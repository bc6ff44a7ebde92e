"""An imitation of Windows on Linux, for every Python that has this folder on its PYTHONPATH.

pyvot alone sees Windows's `sys` and `os`, since the libraries have their own code for it. All code
gets its default encoding, and its refusal to replace or delete a file that is open or mapped.
Backslashes, drives and disks that ignore case are not imitated.
"""

import builtins
import errno
import glob
import io
import os
import signal
import sys
import tempfile
from contextlib import suppress

NO_MODULES = "fcntl resource pwd grp termios posix".split()
NOT_IN_OS = (
    "fork pread preadv pwrite pwritev sched_getaffinity getuid geteuid nice uname setsid killpg "
    "pidfd_open symlink mkfifo sysconf"
).split()
NO_SIGNALS = "SIGHUP SIGKILL SIGPIPE SIGUSR1 SIGALRM SIGCHLD alarm pthread_sigmask".split()


class Seen:
    def __init__(self, module, missing, **changed):
        vars(self).update(changed, _module=module, _missing=missing)

    def __getattr__(self, name):
        if name in self._missing:
            raise AttributeError(f"Windows has no {self._module.__name__}.{name}")
        return getattr(self._module, name)


AS_SEEN = {
    "sys": Seen(sys, (), platform="win32"),
    "os": Seen(os, NOT_IN_OS, name="nt"),
    "signal": Seen(signal, NO_SIGNALS),
    "tempfile": Seen(tempfile, ["NamedTemporaryFile"]),  # No library could open it.
}
real_import, real_open = builtins.__import__, io.open


def importing(name, globals=None, *more, **named):
    if (globals or {}).get("__name__", "").startswith("pyvot"):
        if name in NO_MODULES:
            raise ModuleNotFoundError(name)
        if name in AS_SEEN:
            return AS_SEEN[name]
    return real_import(name, globals, *more, **named)


def opening(file, mode="r", buffering=-1, encoding=None, *more, **named):
    if "b" not in mode and encoding in (None, "locale"):
        encoding = "cp1252"
    return real_open(file, mode, buffering, encoding, *more, **named)


def is_in_use(path):
    """By this process, or by the one that started it."""
    for link in glob.glob("/proc/self/fd/*") + glob.glob(f"/proc/{os.getppid()}/fd/*"):
        with suppress(OSError):
            if os.readlink(link) == path:
                return True
    with real_open("/proc/self/maps", "rb") as maps:
        return os.fsencode(f" {path}\n") in maps.read()


def refuse(event, arguments):
    if event == "os.fork":
        raise OSError(errno.ENOSYS, "Windows cannot fork")
    if event in ("os.rename", "os.remove"):
        *names, folder = arguments[:3] if event == "os.rename" else arguments
        start = "" if folder in (None, -1) else f"/proc/self/fd/{folder}"
        for path in (os.path.realpath(os.path.join(start, os.fsdecode(name))) for name in names):
            if os.path.isfile(path) and is_in_use(path):
                raise PermissionError(errno.EACCES, "Access is denied", os.fspath(names[0]))


builtins.__import__, builtins.open, io.open = importing, opening, opening
sys.addaudithook(refuse)
sys.stdout.reconfigure(encoding="cp1252", newline="\r\n")
sys.stderr.reconfigure(encoding="cp1252", errors="backslashreplace", newline="\r\n")
