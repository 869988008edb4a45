"""Run an outside judge on one of our agents."""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from chicane_bench.catalogue import Context
from chicane_common.errors import InputError
from chicane_common.files.resources import share_dir


class Judge:
    def __init__(self, context: Context, script: str, agent: str) -> None:
        self.script, self._agent = context.shared / "referee" / script, share_dir() / "benchmarks" / agent
        self._pool = context.pool
        _require(self.script, self._agent)

    def run_all(self, runs: Sequence[tuple[Path, str]]) -> list[dict[str, Any]]:
        """Each of `runs` is a map and the judge's options."""
        _require(*(map_file for map_file, _ in runs))
        return self._pool.map(_run, [(self.script, self._agent, *run) for run in runs])


def _run(job: tuple[Path, Path, Path, str]) -> dict[str, Any]:
    script, agent, map_file, options = job
    command = [sys.executable, *map(str, (script, agent, map_file)), *options.split()]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise InputError(f"the judge failed with {options}: {done.stderr.strip()[-500:]}", map_file)
    return dict(json.loads(done.stdout.splitlines()[-1]))


def _require(*files: Path) -> None:
    for file in files:
        if not file.is_file():
            raise InputError("this benchmark needs this file", file)
