"""Run an outside judge on one of our agents."""

from __future__ import annotations

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

from chicane_bench.catalogue import Context
from chicane_common.errors import InputError
from chicane_common.files.resources import share_dir


class Judge:
    def __init__(self, context: Context, script: str, agent: str) -> None:
        self.script, self._agent = context.shared / "referee" / script, share_dir() / "benchmarks" / agent
        _require(self.script, self._agent)

    def run(self, map_file: Path, options: str) -> dict[str, Any]:
        _require(map_file)
        command = [sys.executable, *map(str, (self.script, self._agent, map_file)), *options.split()]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise InputError(f"the judge failed with {options}: {done.stderr.strip()[-500:]}", map_file)
        return dict(json.loads(done.stdout.splitlines()[-1]))


def _require(*files: Path) -> None:
    for file in files:
        if not file.is_file():
            raise InputError("this benchmark needs this file", file)
