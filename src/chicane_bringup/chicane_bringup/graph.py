"""Run a profile as separate ROS nodes, one process each, where there is no `ros2 launch`."""

from __future__ import annotations

import os
import signal
import subprocess
import threading
import time

from chicane_bringup.fork_nodes import NodeProcess, fork_nodes
from chicane_bringup.node_arguments import node_arguments
from chicane_bringup.profile import Profile
from chicane_bringup.registry import stage_type

GRACE_SECONDS = 10.0


class Graph:
    """A context manager: the nodes start on entry, and on exit they stop, the safety gate first.

    A signal to this process reaches the gate through a pipe that Python's C-level handler writes to, so the
    stop does not wait for whatever this process is busy with.
    """

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
        self.processes: dict[str, NodeProcess] = {}

    def __enter__(self) -> Graph:
        self._signal_pipe = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        self._wakeup_fd: int | None = None
        if threading.current_thread() is threading.main_thread():
            self._wakeup_fd = signal.set_wakeup_fd(self._signal_pipe[1], warn_on_full_buffer=False)
        if self._profile.nodes:
            self.start(*self._profile.nodes)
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

    def start(self, *names: str) -> None:
        nodes = [node_arguments(self._profile, name) for name in names]
        started = fork_nodes(nodes, self._environment, self._signal_pipe[0])
        self.processes.update(zip(names, started, strict=True))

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
