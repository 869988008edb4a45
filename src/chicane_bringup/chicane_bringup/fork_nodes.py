"""Start nodes as forks of one process, so that they share the libraries' memory and import them once.

`python -m chicane_bringup.fork_nodes FD NODE_ARGUMENTS [--next NODE_ARGUMENTS]...` writes the process ids
to FD and exits. The caller adopts the nodes, and supervises them as its own children.
"""

from __future__ import annotations

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from chicane_ros import run

_NEXT = "--next"
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_POLL_PERIOD = 0.01  # s


class NodeProcess:
    """An adopted child, with the methods of `subprocess.Popen`."""

    def __init__(self, pid: int) -> None:
        self.pid = pid
        self.returncode: int | None = None

    def poll(self) -> int | None:
        if self.returncode is None:
            ended, status = os.waitpid(self.pid, os.WNOHANG)
            self.returncode = os.waitstatus_to_exitcode(status) if ended else None
        return self.returncode

    def wait(self, timeout: float = float("inf")) -> int:
        deadline = time.monotonic() + timeout
        while (status := self.poll()) is None:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired(f"process {self.pid}", timeout)
            time.sleep(_POLL_PERIOD)
        return status

    def send_signal(self, number: int) -> None:
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self) -> None:
        self.send_signal(signal.SIGTERM)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)


def fork_nodes(nodes: Sequence[list[str]], env: Mapping[str, str], stop_fd: int) -> list[NodeProcess]:
    """Each of `nodes` is a name and its ROS arguments. Only the safety gate keeps `stop_fd`."""
    reading, writing = os.pipe()
    words = [word for arguments in nodes for word in (_NEXT, *arguments)][1:]
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)
    try:
        subprocess.run(
            [sys.executable, "-m", __name__, str(writing), *words],
            env={**env, run.STOP_FD_VARIABLE: str(stop_fd)},
            pass_fds=(writing, stop_fd),
            stdin=subprocess.DEVNULL,
            stdout=sys.__stderr__,  # standard output is kept for --json
            start_new_session=True,  # Ctrl-C reaches the caller alone, so that it chooses the order
            check=False,
        )
    finally:
        _prctl(_PR_SET_CHILD_SUBREAPER, 0)
        os.close(writing)
        with os.fdopen(reading) as pids:
            processes = [NodeProcess(int(pid)) for pid in pids]
    if len(processes) < len(nodes):
        for process in processes:
            process.kill()
        raise RuntimeError("the nodes could not be started; the cause is above")
    return processes


def _prctl(option: int, value: int) -> None:
    ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0)))


def _show_in_ps(arguments: list[str]) -> None:
    """Overwrites this process's command line with that which starts the node alone."""
    start, end = map(int, Path("/proc/self/stat").read_text().rpartition(")")[2].split()[45:47])
    if 0 < start < end:
        line = b"\0".join(map(os.fsencode, [sys.executable, "-m", "chicane_bringup.run_node", *arguments]))
        ctypes.memmove(start, line[: end - start - 1].ljust(end - start, b"\0"), end - start)


def _become(arguments: list[str], forker: int, supervisor: int) -> int:
    os.setsid()
    while os.getppid() == forker:
        time.sleep(_POLL_PERIOD)
    _prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
    if os.getppid() != supervisor:
        return 1
    if arguments[0] != "safety_gate":
        os.close(int(os.environ.pop(run.STOP_FD_VARIABLE)))
    _show_in_ps(arguments)
    sys.argv[1:] = arguments
    return run.main(arguments[0])


def main() -> int:
    report, forker, supervisor = int(sys.argv[1]), os.getpid(), os.getppid()
    nodes: list[list[str]] = [[]]
    for word in sys.argv[2:]:
        if word == _NEXT:
            nodes.append([])
        else:
            nodes[-1].append(word)
    run.preload([arguments[0] for arguments in nodes])
    for arguments in nodes:
        if not (pid := os.fork()):
            os.close(report)
            return _become(arguments, forker, supervisor)
        os.write(report, b"%d\n" % pid)
    os._exit(0)  # the nodes wait for this


if __name__ == "__main__":
    sys.exit(main())
