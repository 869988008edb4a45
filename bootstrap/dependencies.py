"""The virtual environment and the third-party packages in it."""

import importlib.metadata
import importlib.util
import os
import re
import site
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from . import environment, host
from .layout import Layout
from .steps import Job, Stamp, digest, run_step, say

# A ROS install's compiled packages (cv_bridge above all) are built against its own versions of these.
KEPT_FROM_SYSTEM = ("numpy", "scipy", "matplotlib", "empy")
BUILD_PINS = ("ros-", "colcon-", "catkin-", "cmake=", "ninja=", "lark")
#: The groups of packages: what every command needs, and the linters and the tests' libraries.
RUN, DEV = "installed", "dev-tools"
PINS = {RUN: "pins.txt", DEV: "dev-pins.txt"}


def is_current(layout: Layout) -> bool:
    return _has_venv(layout) and not _missing(layout)


def update(layout: Layout) -> None:
    if not _has_venv(layout):
        _create_venv(layout)
    if groups := _missing(layout):
        _install(layout, groups)


def _missing(layout: Layout) -> list[str]:
    groups = [RUN, DEV] if layout.needs.dev_tools and not layout.cache else [RUN]
    return [group for group in groups if not _installed(layout, group).is_current()]


def unpinned_requirements(layout: Layout, groups: Sequence[str] = (RUN,)) -> list[str]:
    """What to ask pip for on a sourced install: whatever is missing, around the versions it has."""
    lines = _listed(layout, "colcon.in", *([] if layout.cache else _sources(groups)))
    if importlib.util.find_spec("cv2"):  # apt's OpenCV has no metadata, so pip cannot see it.
        lines = [line for line in lines if not line.startswith("opencv")]
    for name in KEPT_FROM_SYSTEM:
        try:
            lines.append(f"{name}=={importlib.metadata.version(name)}")
        except importlib.metadata.PackageNotFoundError:
            if name == "numpy":
                lines.append("numpy<2")
    return lines


def _sources(groups: Sequence[str]) -> list[str]:
    return ["runtime.in", "dev.in"] if DEV in groups else ["runtime.in"]


def _listed(layout: Layout, *names: str) -> list[str]:
    lines = (line for name in names for line in (layout.requirements / name).read_text().splitlines())
    return [wanted for line in lines if (wanted := line.partition("#")[0].strip())]


def pip_arguments(layout: Layout, groups: Sequence[str] = (RUN,)) -> list[list[str]]:
    """For each of the pips that run side by side."""
    if layout.distro:
        return [unpinned_requirements(layout, groups)]
    if layout.no_ros:  # The pins need not have wheels for such a machine.
        return [_listed(layout, *_sources(groups))]
    if layout.cache:  # Only ROS and its build tools; the libraries stay those of the user's environment.
        pins = [pin for pin in _listed(layout, "pins.txt") if pin.startswith(BUILD_PINS)]
        return [[*pins, *_listed(layout, "ros.in", "colcon.in")]]
    pins = list(dict.fromkeys(_listed(layout, *(PINS[group] for group in groups))))
    # pip does one thing at a time. ROS's wheels share folders outside site-packages, so they stay together.
    ros = [pin for pin in pins if pin.startswith("ros-")]
    rest = [pin for pin in pins if pin not in ros]
    return [["--no-deps", *part] for part in (ros, rest[::2], rest[1::2]) if part]


def _created(layout: Layout) -> Stamp:
    # A virtual environment holds its own absolute path, so a moved checkout needs a new one.
    return Stamp(layout.venv / "stamps" / "created", digest([str(layout.venv)]))


def _has_venv(layout: Layout) -> bool:
    return layout.python.exists() and _created(layout).is_current()


def _installed(layout: Layout, group: str) -> Stamp:
    files = sorted(layout.requirements.glob("*.in" if layout.distro or layout.no_ros else PINS[group]))
    return Stamp(layout.venv / "stamps" / group, digest(file.read_text() for file in files))


def _create_venv(layout: Layout) -> None:
    # Everything that can be known to fail, before a minute of downloads.
    host.require_venv_module()
    if layout.no_ros:
        ros = "without ROS"
    else:
        host.require_compiler()
        host.require_python_headers()
        ros = f"with the sourced ROS 2 {layout.distro}" if layout.distro else "with ROS 2 Jazzy from wheels"
    where = layout.venv if layout.cache else layout.venv.name
    say(f"first start: setting up {where} {ros}; this is done once")
    # Inside `chicane exec`, sys.executable is in the very folder that is about to be cleared.
    python = os.path.realpath(sys.executable)
    options = ["--system-site-packages"] if layout.distro else []
    subprocess.run([python, "-m", "venv", "--clear", *options, layout.venv], stdout=sys.stderr, check=True)
    if layout.cache:
        _see_installed_packages(layout)
    _created(layout).write()


def _see_installed_packages(layout: Layout) -> None:
    """Put the environment that pip installed chicane into behind the new one."""
    user = [site.getusersitepackages()] if site.ENABLE_USER_SITE else []
    folders = dict.fromkeys([str(layout.root.parent), *user, *site.getsitepackages()])
    for packages in layout.venv.glob("lib/python*/site-packages"):
        (packages / "chicane.pth").write_text("".join(f"{folder}\n" for folder in folders))


def _install(layout: Layout, groups: list[str]) -> None:
    env = environment.underlay(layout, os.environ)
    unfinished = layout.venv / "stamps" / "installing"
    if layout.distro is None:
        env.pop("PYTHONPATH", None)  # pip would count what it finds there as installed.
        if unfinished.exists():  # pip takes a half-written package for a whole one.
            _create_venv(layout)
            groups = _missing(layout)
    for group in groups:
        _installed(layout, group).clear()
    unfinished.touch()
    pip = [str(layout.python), "-m", "pip", "install", "--no-compile", "--prefer-binary"]
    jobs = [
        Job([*pip, *arguments], env, layout.venv / f"pip-{number}.log", ("Collecting", "Installing"))
        for number, arguments in enumerate(pip_arguments(layout, groups), 1)
    ]
    run_step("installing Python packages", *jobs)
    if layout.distro is None and not layout.no_ros:
        _relocate_cmake_exports(layout, env)
        _drop_cpp_generators(layout)
    unfinished.unlink()
    for group in groups:
        _installed(layout, group).write()


def _drop_cpp_generators(layout: Layout) -> None:
    """The wheels have no rclcpp, so C++ messages would take over half of each build and have no reader."""
    for script in layout.venv.glob("share/rosidl_*_cpp/cmake/*_cpp_generate_interfaces.cmake"):
        script.write_text("# Emptied by chicane's launcher: see bootstrap/dependencies.py.\n")


def _relocate_cmake_exports(layout: Layout, env: dict[str, str]) -> None:
    """The wheels' CMake files name the Python and numpy headers of the machine that built them."""
    query = "import numpy, sysconfig; print(sysconfig.get_path('include')); print(numpy.get_include())"
    python, numpy = subprocess.check_output([layout.python, "-c", query], env=env, text=True).splitlines()
    for export in Path(layout.venv, "share").glob("*/cmake/*rosidl_generator_pyExport.cmake"):
        text = re.sub(
            r'(?<=[";])/opt/python/cp3[^";]*',
            lambda path: numpy if "numpy" in path[0] else python,
            export.read_text(),
        )
        export.write_text(text)
