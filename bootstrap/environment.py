"""The environment variables that make the prepared ROS and workspace visible."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from .layout import Layout


def underlay(layout: Layout, caller: Mapping[str, str]) -> dict[str, str]:
    """The caller's environment with the virtual environment and ROS, but not yet the workspace."""
    env = dict(caller)
    env.pop("PYTHONHOME", None)
    # pip is told not to compile, so without this every node would parse numba and SciPy anew.
    env.pop("PYTHONDONTWRITEBYTECODE", None)
    # Our matrices are small, and BLAS threads would only fight the nodes for the cores.
    env.setdefault("OPENBLAS_NUM_THREADS", "1")
    env["VIRTUAL_ENV"] = str(layout.venv)
    _prepend(env, "PATH", [layout.venv / "bin"])
    if layout.distro is None and not layout.no_ros:
        _prepend(env, "AMENT_PREFIX_PATH", [layout.venv])
        _prepend(env, "CMAKE_PREFIX_PATH", [layout.venv])
        bundled = sorted(layout.venv.glob("lib/python*/site-packages/ros_*.libs"))
        _prepend(env, "LD_LIBRARY_PATH", [layout.venv / "lib", *bundled])
        # The wheels otherwise restart every Python process to set that same library path.
        env["_ROS_WHEELS_BOOTSTRAP_COMPLETE"] = "1"
    return env


def prepared(layout: Layout, caller: Mapping[str, str]) -> dict[str, str]:
    """What sourcing the workspace would give, without the second that colcon's scripts take."""
    env = underlay(layout, caller)
    prefixes = sorted(share.parent for share in layout.install.glob("*/share"))
    interfaces = [prefix for prefix in prefixes if (prefix / "share" / prefix.name / "cmake").is_dir()]
    _prepend(env, "AMENT_PREFIX_PATH", prefixes)
    _prepend(env, "CMAKE_PREFIX_PATH", interfaces)
    _prepend(env, "LD_LIBRARY_PATH", [prefix / "lib" for prefix in interfaces])
    generated = [
        site
        for prefix in interfaces
        for pattern in ("lib/python*/*-packages", "local/lib/python*/*-packages")
        for site in prefix.glob(pattern)
    ]
    # A console script looks up its entry point in the metadata that colcon leaves in the build folder.
    metadata = sorted(path.parents[1] for path in layout.build.glob("*/*.egg-info/entry_points.txt"))
    # A ROS install's `ros2` runs on the system's Python, and our launch files import numba there.
    libraries = sorted(layout.venv.glob("lib/python*/site-packages")) if layout.distro else []
    _prepend(env, "PYTHONPATH", [*layout.python_sources, *generated, *metadata, *libraries])
    # Last, so that a ROS install's own packages win.
    env["PYTHONPATH"] += f"{os.pathsep}{layout.python_stand_ins}"
    return env


def _prepend(env: dict[str, str], name: str, paths: Iterable[Path]) -> None:
    entries = [*map(str, paths), *env.get(name, "").split(os.pathsep)]
    env[name] = os.pathsep.join(dict.fromkeys(entry for entry in entries if entry))
