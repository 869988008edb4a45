"""Many independent jobs, on this machine's cores or on a Dask cluster, with a journal to resume from."""

from __future__ import annotations

import hashlib
import json
import logging
import multiprocessing
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import cv2

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.errors import InputError
from chicane_tools import console
from chicane_tools.running import Result, run_fast

Job = TypeVar("Job")
JOURNAL_VERSION = 1
CONNECT_TIMEOUT = 10.0  # s


@dataclass(frozen=True)
class Pool:
    #: Processes on this machine; 0 for one a core.
    workers: int = 0
    #: The address of a Dask scheduler, to use in their place.
    cluster: str = ""
    #: Each result is added to this file as it comes, and a job that is in it is not run again.
    journal: Path | None = None

    def map(self, function: Callable[[Job], Any], jobs: Iterable[Job]) -> list[Any]:
        """A job is known by its `repr` and by the files that it names. Results must suit JSON."""
        keyed = [(_key(function, job), job) for job in jobs]
        done = self._read_journal()
        left = {key: job for key, job in keyed if key not in done}
        if kept := sum(key in done for key, _ in keyed):
            console.note(f"Taking {kept} of {len(keyed)} results from {self.journal}")
        if left:
            with self._on_cluster() if self.cluster else self._on_cores(len(left)) as executor:
                keys = {executor.submit(_work, function, job): key for key, job in left.items()}
                for future in as_completed(keys):
                    done[keys[future]] = result = json.loads(future.result())
                    self._add_to_journal(keys[future], result)
        return [done[key] for key, _ in keyed]

    def race(self, runs: Iterable[RunOptions]) -> list[Result]:
        """Each in lockstep."""
        return self.map(_race, runs)

    @contextmanager
    def _on_cores(self, jobs: int) -> Iterator[Executor]:
        count = min(self.workers or len(os.sched_getaffinity(0)), jobs)
        # Forking is not safe once a progress bar or OpenCV has started threads.
        executor = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _end_with_parent)
        try:
            yield executor
        finally:
            executor.shutdown(wait=False, cancel_futures=True)

    @contextmanager
    def _on_cluster(self) -> Iterator[Executor]:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "needs Dask: ./chicane exec python -m pip install distributed", "--cluster"
            ) from None
        try:
            client = Client(self.cluster, timeout=CONNECT_TIMEOUT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {self.cluster}: {error}", "--cluster") from None
        with client:
            if not client.nthreads():
                console.note(f"Waiting for a worker to join {self.cluster}")
            yield client.get_executor(pure=False)

    def _read_journal(self) -> dict[str, Any]:
        if self.journal is None or not self.journal.is_file():
            return {}
        done = {}
        for number, line in enumerate(self.journal.read_text("utf-8", "replace").splitlines(), 1):
            try:
                entry = json.loads(line)
                version, key, result = entry["version"], entry["job"], entry["result"]
            except (ValueError, KeyError, TypeError):  # cut short by an interruption; its job is run again
                continue
            if version != JOURNAL_VERSION:
                raise InputError(f"has version {version}, so it needs a newer chicane", self.journal, number)
            done[key] = result
        return done

    def _add_to_journal(self, key: str, result: Any) -> None:
        if self.journal is None:
            return
        try:
            self.journal.parent.mkdir(parents=True, exist_ok=True)
            with self.journal.open("a", encoding="utf-8") as file:
                # The line break comes first, to end a line that was cut short.
                file.write("\n" + json.dumps({"version": JOURNAL_VERSION, "job": key, "result": result}))
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", self.journal) from None


def _key(function: Callable[..., Any], job: object) -> str:
    digest = hashlib.sha256(f"{function.__module__}.{function.__qualname__} {job!r}".encode())
    if isinstance(job, RunOptions):
        for name in (job.map, job.mode, job.vehicle, job.sim_vehicle, job.waypoints, *job.settings_files):
            if os.path.isfile(name):
                digest.update(Path(name).read_bytes())
    return digest.hexdigest()[:24]


def _work(function: Callable[[Job], Any], job: Job) -> str:
    cv2.setNumThreads(1)
    logging.disable(logging.WARNING)
    return json.dumps(function(job))


def _race(options: RunOptions) -> Result:
    return run_fast(resolve(options))


def _end_with_parent() -> None:
    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
