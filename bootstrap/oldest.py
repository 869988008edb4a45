"""`python3 -m bootstrap.oldest [PYTEST ARGUMENTS]`: the packages' tests on Humble's Python and libraries."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from . import environment, kernels
from .layout import Layout
from .steps import Job, SetupError, Stamp, digest, run_step, say

_PROBE = "import ensurepip, sys; sys.exit(sys.version_info[:2] != (3, 10))"
_LEFT_BEHIND = ("PYTHONPATH", "AMENT_PREFIX_PATH", "LD_LIBRARY_PATH")


def find_python() -> Path | None:
    """On the path, or among those that pyenv or uv keep. Each is tried, as a pyenv shim may lead nowhere."""
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    candidates = [
        *map(Path, filter(None, [shutil.which("python3.10")])),
        *pyenv.glob("versions/3.10*/bin/python3.10"),
        *Path.home().glob(".local/share/uv/python/cpython-3.10*/bin/python3.10"),
    ]
    for python in candidates:
        if subprocess.run([python, "-c", _PROBE], capture_output=True, check=False).returncode == 0:
            return python
    return None


def main(arguments: list[str]) -> int:
    python = find_python()
    if python is None:
        say("!" * 80)
        say("NO PYTHON 3.10 WAS FOUND, SO NOTHING WAS TESTED ON HUMBLE'S VERSIONS. Install python3.10-venv.")
        say("!" * 80)
        return 0
    layout = Layout(Path(__file__).resolve().parents[1], "oldest")
    pins = layout.requirements / "oldest.txt"
    env = environment.underlay(layout, {k: v for k, v in os.environ.items() if k not in _LEFT_BEHIND})
    ready = Stamp(layout.venv / "stamp", digest([str(layout.venv), pins.read_text()]))
    if not ready.is_current():
        pip: list[str | Path] = [
            layout.python,
            "-m",
            "pip",
            "install",
            "--no-compile",
            "--no-deps",
            "-r",
            pins,
        ]
        try:
            subprocess.run([python, "-m", "venv", "--clear", layout.venv], check=True)
            run_step("installing Humble's library versions", Job(pip, env, layout.venv / "pip.log"))
        except (SetupError, subprocess.CalledProcessError) as error:
            say(str(error))
            return 2
        ready.write()
    kernels.drop_stale(layout.root / "src")
    env["PYTHONPATH"] = os.pathsep.join(map(str, [*layout.python_sources, layout.python_stand_ins]))
    command = [str(layout.python), "-m", "pytest", "-p", "bootstrap.without_ros", *(arguments or ["src"])]
    return subprocess.run(command, cwd=layout.root, env=env, check=False).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
