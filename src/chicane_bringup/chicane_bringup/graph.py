"""Run a profile as separate ROS nodes, one process each, where there is no `ros2 launch`."""

from __future__ import annotations

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time

from chicane_bringup.node_arguments import node_arguments
from chicane_bringup.profile import Profile
from chicane_bringup.registry import stage_type
from chicane_ros.run import STOP_FD_VARIABLE

GRACE_SECONDS = 10.0
_PR_SET_PDEATHSIG = 1


def _end_with_parent() -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


class Graph:
    """A context manager: the nodes start on entry, and on exit they stop, the safety gate first.

    A signal to this process reaches the gate through a pipe that Python's C-level handler writes to, so the
    stop does not wait for whatever this process is busy with.
    """

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
        self.processes: dict[str, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> Graph:
        self._signal_pipe = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        self._wakeup_fd: int | None = None
        if threading.current_thread() is threading.main_thread():
            self._wakeup_fd = signal.set_wakeup_fd(self._signal_pipe[1], warn_on_full_buffer=False)
        for name in self._profile.nodes:
            self.start(name)
        return self

    def __exit__(self, *_: object) -> None:
        for name in self.processes:
            if stage_type(name).stops_the_car:
                self._stop([name])
        self._stop(list(self.processes))
        if self._wakeup_fd is not None:
            signal.set_wakeup_fd(self._wakeup_fd)
        for fd in self._signal_pipe:
            os.close(fd)

    def start(self, name: str) -> None:
        stop_fds = self._signal_pipe[:1] if name == "safety_gate" else ()
        self.processes[name] = subprocess.Popen(
            [sys.executable, "-m", "chicane_bringup.run_node", *node_arguments(self._profile, name)],
            env=self._environment | {STOP_FD_VARIABLE: " ".join(map(str, stop_fds))},
            pass_fds=stop_fds,
            stdin=subprocess.DEVNULL,
            stdout=sys.__stderr__,  # standard output is kept for --json
            start_new_session=True,  # Ctrl-C reaches us alone, so that we choose the order
            preexec_fn=_end_with_parent,
        )

    def ended(self) -> str | None:
        """The name of a node that the car needs and that is no longer running, if there is one."""
        return next(
            (
                name
                for name, process in self.processes.items()
                if process.poll() is not None and not stage_type(name).background
            ),
            None,
        )

    def _stop(self, names: list[str]) -> None:
        processes = [self.processes[name] for name in names]
        for process in processes:
            process.terminate()
            process.send_signal(signal.SIGCONT)  # a node that was suspended must hear it too
        deadline = time.monotonic() + GRACE_SECONDS
        for process in processes:
            try:
                process.wait(max(deadline - time.monotonic(), 0.0))
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
