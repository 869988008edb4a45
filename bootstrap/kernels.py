"""Compiled kernels: filling their cache at set-up, and dropping those that are out of date."""

import os
import re
from functools import cache
from pathlib import Path

from . import environment
from .layout import Layout
from .steps import Job

MAX_WORKERS = 2  # More would only compile the kernels that stages share more often.


def compile_jobs(layout: Layout) -> list[Job]:
    """The command itself compiles whatever these leave, and reports what is wrong with its mode."""
    workers = min(os.cpu_count() or 1, MAX_WORKERS) if layout.needs.mode else 0
    command = [str(layout.python), "-m", "chicane_bringup.warm_up", layout.needs.mode]
    env = environment.prepared(layout, os.environ)
    return [
        Job(
            [*command, f"--share={worker}/{workers}"],
            env,
            layout.workspace / f"kernels-{worker}.log",
            ("Compiling",),
            optional=True,
        )
        for worker in range(1, workers + 1)
    ]


def drop_stale(sources: Path) -> None:
    """numba checks a kernel's own file, but not the files of the kernels and constants that it calls on."""
    for index in sources.glob("*/chicane_*/**/__pycache__/*.nbi"):
        module = index.parents[1] / f"{index.name.partition('.')[0]}.py"
        try:
            if _last_change(module, sources) > index.stat().st_mtime:
                index.unlink()
        except OSError:  # A read-only checkout, a deleted module, or another launcher at the same work.
            continue


@cache
def _last_change(module: Path, sources: Path) -> float:
    """Of `module` and every module of kernels that it imports, directly or not."""
    text = module.read_text(encoding="utf-8")
    if "@kernel" not in text:
        return 0.0
    names = re.findall(r"^from (chicane_[\w.]+) import (\w+)", text, re.MULTILINE)
    paths = [sources / name.partition(".")[0] / name.replace(".", "/") for name, _ in names]
    files = [
        path / f"{first}.py" if path.is_dir() else path.with_suffix(".py")
        for path, (_, first) in zip(paths, names, strict=True)
    ]
    return max([module.stat().st_mtime, *(_last_change(file, sources) for file in files if file.is_file())])
