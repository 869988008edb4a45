"""The memory and CPU that the processes of a `chicane race` take, as Linux accounts for them."""

from __future__ import annotations

import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

from chicane_bench.catalogue import Context, Rows

SETTLING, WINDOW = 20.0, 23.0  # s; the window is two laps


def _descendants(pid: int) -> list[int]:
    parents = {}
    for folder in Path("/proc").glob("[0-9]*"):
        try:
            parents[int(folder.name)] = int(_stat(int(folder.name))[1])
        except OSError:  # it has just ended
            continue
    found = [pid]
    for each in found:
        found += [child for child, parent in parents.items() if parent == each]
    return found


def _stat(pid: int) -> list[str]:
    return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()


def _cpu_seconds(pid: int) -> float:
    return sum(map(int, _stat(pid)[11:13])) / os.sysconf("SC_CLK_TCK")


def _memory(pid: int) -> dict[str, float]:
    """Resident counts a shared page in every process, and proportional divides it among them."""
    text = Path(f"/proc/{pid}/smaps_rollup").read_text()
    sizes = {name: int(size) / 1024 for name, size in re.findall(r"(\w+): +(\d+) kB", text)}
    return {
        "resident_mib": sizes["Rss"],
        "proportional_mib": sizes["Pss"],
        "anonymous_mib": sizes["Pss_Anon"],
    }


def _name(pid: int) -> str:
    node = re.search(r"run_node\0(\w+)", Path(f"/proc/{pid}/cmdline").read_text())
    return node[1] if node else "(not a node)"


def race(context: Context) -> Rows:
    command = [sys.executable, "-m", "chicane_tools.cli", "race", "--laps=0", f"--output={context.output}"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as run:
        try:
            if not any("ROS_DOMAIN_ID" in line for line in run.stderr or ()):
                raise RuntimeError("the race did not start")
            time.sleep(SETTLING)
            before = {pid: _cpu_seconds(pid) for pid in _descendants(run.pid)}
            time.sleep(WINDOW)
            figures = {
                pid: _memory(pid) | {"cpu_percent": 100 * (_cpu_seconds(pid) - used) / WINDOW}
                for pid, used in before.items()
            }
            named = [("reporter" if pid == run.pid else _name(pid), each) for pid, each in figures.items()]
        finally:
            run.send_signal(signal.SIGINT)
            run.communicate()
    total = {key: sum(each[key] for each in figures.values()) for key in figures[run.pid]}
    return [
        {"process": name, **{key: round(value, 1) for key, value in each.items()}}
        for name, each in [*named, ("all", total)]
    ]
