"""Starts a run's steps quickly, by forking each from a process that has loaded the libraries.

`run.sh` starts the server on Linux, and names it in `PYVOT_FORKSERVER`. A step then hands over its
arguments, environment, folder and open files, and waits for the exit status. If anything else about
it differs from the server, or there is no server, the step runs in its own process as usual.
"""

import importlib
import marshal
import os
import signal
import socket
import sys
import time
from contextlib import suppress

VARIABLE = "PYVOT_FORKSERVER"
_DESCRIPTORS = (0, 1, 2, 9)
"""The last is run.sh's lock, which must be held for as long as a step runs."""
_READ_AT_START = ("PYTHON", "LD_", "LANG", "LC_", "NUMBA", "OMP_", "TZ", "TMP")
_PRELOADED = ("cli.step", "experiment.scoring.results", "report.terminal")


def hand_over(arguments: list[str]) -> int | None:
    """The step's exit status, or None if the server has not taken it."""
    if arguments[:1] != ["step"] or VARIABLE not in os.environ:
        return None
    numbers = [number for number in _DESCRIPTORS if os.path.exists(f"/proc/self/fd/{number}")]
    request = marshal.dumps((_circumstances(), arguments, os.getcwd(), dict(os.environ), numbers))
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as server:
        try:
            if not _connect(server) or not _is_ours(server):
                return None
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) != signal.SIG_IGN:
                    signal.signal(number, lambda *_: server.send(b"interrupt"))
            socket.send_fds(server, [request], numbers)
            if not server.recv(16):
                return None
        except OSError:
            return None
        try:
            return int(server.recv(16))
        except (OSError, ValueError):
            return 128 + signal.SIGKILL


def _connect(server: socket.socket) -> bool:
    """The server starts just before the first step does."""
    for _ in range(10):
        if not server.connect_ex(f"\0{os.environ[VARIABLE]}"):
            return True
        time.sleep(0.01)
    return False


def _circumstances() -> list[object]:
    """What a forked process would take from the server, and could not change."""
    with open("/proc/self/limits") as limits, open("/proc/self/status") as status:
        allowed = [line for line in (*limits, *status) if line.startswith(("Max", "Umask", "Cpus"))]
    environment = sorted(item for item in os.environ.items() if item[0].startswith(_READ_AT_START))
    return [sys.executable, __file__, os.nice(0), allowed, environment]


def _is_ours(peer: socket.socket) -> bool:
    credentials = memoryview(peer.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
    return credentials.cast("I")[1] == os.getuid()


def serve(name: str, shell: int) -> list[str]:
    """Runs until the shell and its steps have ended. It returns in each step its arguments."""
    import select

    listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    listener.bind(f"\0{name}")
    listener.listen()
    own, shell_ends = _circumstances(), os.pidfd_open(shell)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # The steps must be seen out.
    _preload()
    steps: dict[int, tuple[int, socket.socket]] = {}  # By the descriptor that tells of their end.
    waiting = [listener.fileno(), shell_ends]
    while shell_ends in waiting or steps:
        callers = {caller.fileno(): pid for pid, caller in steps.values() if caller.fileno() > 0}
        ready = select.select([*waiting, *steps, *callers], [], [])[0][0]
        if ready == shell_ends:
            waiting.remove(shell_ends)
        elif ready in steps:
            _report(*steps.pop(ready))
            os.close(ready)
        elif ready in callers:
            _signal(*next(step for step in steps.values() if step[0] == callers[ready]))
        elif request := _request(caller := listener.accept()[0], own):
            if not (pid := os.fork()):
                for held in (listener, caller, *(other for _, other in steps.values())):
                    held.close()
                for descriptor in (shell_ends, *steps):
                    os.close(descriptor)
                return _become(*request)
            for descriptor in request[-1].values():
                os.close(descriptor)
            steps[os.pidfd_open(pid)] = pid, caller
            if request[0][1:2] == ["begin"]:  # Not sooner, so that a bad option is told at once.
                _load_kernels()
    sys.exit()


def _preload() -> None:
    from pyvot.cli.main import prepare_process

    prepare_process()
    for module in _PRELOADED:
        importlib.import_module(f"pyvot.{module}")


def _load_kernels() -> None:
    from pyvot.core.jit import load_compiled

    load_compiled("pyvot.search", "pyvot.models.gmm.kernels", "pyvot.evaluation", "pyvot.io")


Request = tuple[list[str], str, dict[str, str], dict[int, int]]


def _request(caller: socket.socket, own: list[object]) -> Request | None:
    try:
        if _is_ours(caller):
            message, descriptors, *_ = socket.recv_fds(caller, 2**20, len(_DESCRIPTORS))
            theirs, arguments, folder, environment, numbers = marshal.loads(message)
            if theirs == own and numbers[:3] == [0, 1, 2]:
                caller.send(b"started")
                return arguments, folder, environment, dict(zip(numbers, descriptors, strict=True))
            for descriptor in descriptors:
                os.close(descriptor)
    except (OSError, EOFError, ValueError):
        pass
    caller.close()
    return None


def _become(
    arguments: list[str], folder: str, environment: dict[str, str], files: dict[int, int]
) -> list[str]:
    importlib.invalidate_caches()  # The run may have installed a package.
    for number, descriptor in files.items():
        if descriptor != number:
            os.dup2(descriptor, number)
            os.close(descriptor)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.stdout.reconfigure(line_buffering=os.isatty(1))  # type: ignore[union-attr]
    return arguments


def _signal(pid: int, caller: socket.socket) -> None:
    """A step is interrupted when its caller is, and killed when its caller is."""
    try:
        is_interrupted = bool(caller.recv(16))
    except OSError:
        is_interrupted = False
    os.kill(pid, signal.SIGTERM if is_interrupted else signal.SIGKILL)
    if not is_interrupted:
        caller.close()


def _report(pid: int, caller: socket.socket) -> None:
    status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    with caller, suppress(OSError):
        caller.send(str(status if status >= 0 else 128 - status).encode())


if __name__ == "__main__":
    step = serve(sys.argv[1], int(sys.argv[2]))
    from pyvot.cli.main import main

    sys.exit(main(step))
