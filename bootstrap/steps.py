"""Running slow set-up steps once: stamps, the lock, progress and failure."""

import fcntl
import hashlib
import os
import re
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

PROGRESS_PERIOD = 5.0  # s


class SetupError(Exception):
    """Set-up cannot go on. The message says what to do about it."""


def say(message: str) -> None:
    """Report progress. Standard output belongs to the command, which may be printing JSON."""
    print(f"chicane: {message}", file=sys.stderr, flush=True)


def digest(parts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="surrogateescape")).hexdigest()


@dataclass(frozen=True)
class Stamp:
    """Records the inputs that a step last finished with. Cleared while the step runs."""

    path: Path
    inputs: str

    def is_current(self) -> bool:
        try:
            return self.path.read_text() == self.inputs
        except FileNotFoundError:
            return False

    def clear(self) -> None:
        self.path.unlink(missing_ok=True)

    def write(self) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.path.write_text(self.inputs)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Let one launcher at a time set up."""
    with path.open("w") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            say("waiting for another chicane to finish setting up")
            fcntl.flock(file, fcntl.LOCK_EX)
        # A pip or colcon that outlives a killed launcher then still holds the lock.
        os.set_inheritable(file.fileno(), True)
        yield


@dataclass(frozen=True)
class Job:
    """One command of a step. Its lines that start with one of `progress` say how far it is."""

    command: Sequence[str | Path]
    env: Mapping[str, str]
    log: Path
    progress: tuple[str, ...] = ()
    #: It only saves time later, so the step does not fail with it.
    optional: bool = False


def run_step(title: str, *jobs: Job) -> None:
    """Run the jobs side by side, each into its log, and show that they are alive."""
    say(title)
    started, live = time.monotonic(), sys.stderr.isatty()
    with ExitStack() as cleanup:
        running = [(job, cleanup.enter_context(_start(job))) for job in jobs]
        shown = 0.0
        while busy := [job for job, process in running if process.poll() is None]:
            time.sleep(0.1)
            # A terminal gets one line that updates; a log gets a line every few seconds.
            if (elapsed := time.monotonic() - started) > shown + (0.5 if live else PROGRESS_PERIOD):
                shown = elapsed
                status = f"  {elapsed:3.0f} s  {'; '.join(filter(None, map(_latest, busy)))}"
                line = f"\r\033[K{status[:79]}" if live else f"{status[:140]}\n"
                print(line, end="", file=sys.stderr, flush=True)
    if live:
        print("\r\033[K", end="", file=sys.stderr)
    for job, process in running:
        if process.returncode and not job.optional:
            tail = "\n".join(_lines(job)[-30:])
            raise SetupError(f"{title} failed:\n\n{tail}\n\nThe whole log is in {job.log}")
    say(f"done in {time.monotonic() - started:.0f} s")


def _start(job: Job) -> subprocess.Popen[bytes]:
    with job.log.open("w") as file:
        return subprocess.Popen(
            job.command,
            env={**job.env, "PYTHONUNBUFFERED": "1"},
            cwd=job.log.parent,
            stdin=subprocess.DEVNULL,
            stdout=file,
            stderr=subprocess.STDOUT,
            close_fds=False,
        )


def _lines(job: Job) -> list[str]:
    return job.log.read_text(errors="replace").splitlines()


def _latest(job: Job) -> str:
    line = next((line for line in reversed(_lines(job)) if line.startswith(job.progress)), "")
    return re.split(r" \(from |: |==", line)[0].replace("Starting >>>", "Building").strip()
