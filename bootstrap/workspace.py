"""Building the ROS packages with colcon, each only when what its build reads has changed."""

import os
import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from . import environment, host
from .layout import Layout
from .steps import Job, Stamp, digest, run_step

BUILD_FILES = ("package.xml", "CMakeLists.txt", "setup.py", "setup.cfg", "msg/*", "srv/*", "action/*")
SHARED_FOLDERS = ("launch", "config", "maps")


def packages(layout: Layout) -> list[Path]:
    """The folders to build for this command."""
    return [folder for folder in _known(layout) if _is_needed(layout, folder)]


def _is_needed(layout: Layout, folder: Path) -> bool:
    if (folder / "ON_DEMAND").exists():
        return folder.name in layout.needs.stand_ins
    # Python packages run from their sources. Once installed they are kept current, or old entry points stay.
    return _is_compiled(folder) or layout.needs.ament_packages or (layout.install / folder.name).exists()


def _known(layout: Layout) -> list[Path]:
    """A stand-in is left out where the sourced install has the real package."""
    if layout.no_ros:
        return []
    stand_ins = [manifest.parent for manifest in layout.root.glob("compat/*/package.xml")]
    if layout.distro:
        stand_ins = [folder for folder in stand_ins if not _in_underlay(layout, folder.name)]
    return sorted([*stand_ins, *(manifest.parent for manifest in layout.root.glob("src/*/package.xml"))])


def stale(layout: Layout) -> dict[Path, Stamp]:
    """The packages to build now, each with the stamp to write once it is built."""
    folders = packages(layout)
    interfaces = {folder.name: folder for folder in folders if _is_compiled(folder)}
    stamps = {
        folder: Stamp(layout.install / folder.name / "stamp", _inputs(layout, folder, interfaces))
        for folder in folders
    }
    return {folder: stamp for folder, stamp in stamps.items() if not stamp.is_current()}


def leftovers(layout: Layout) -> list[str]:
    """Installed packages that are no longer wanted, and could hide a real one."""
    wanted = {folder.name for folder in _known(layout)}
    return sorted({share.parent.name for share in layout.install.glob("*/share")} - wanted)


def is_current(layout: Layout) -> bool:
    return not stale(layout) and not leftovers(layout)


def update(layout: Layout, beside: Sequence[Job] = ()) -> None:
    """`beside` is other work, for the cores that the build leaves idle."""
    todo, folders = stale(layout), packages(layout)  # before their installs are removed
    if any(map(_is_compiled, todo)):
        host.require_compiler()
    names = [folder.name for folder in todo]
    for stamp in todo.values():
        stamp.clear()
    # From scratch: an incremental build keeps deleted messages and the debris of an interrupted one.
    for name in [*names, *leftovers(layout)]:
        shutil.rmtree(layout.build / name, ignore_errors=True)
        shutil.rmtree(layout.install / name, ignore_errors=True)
    if not todo:
        return
    env = environment.underlay(layout, os.environ)
    colcon = [str(layout.python), "-m", "colcon", "build", "--symlink-install"]
    cmake = ["-DBUILD_TESTING=OFF", f"-DPython3_EXECUTABLE={layout.python}", "--no-warn-unused-cli"]
    if shutil.which("ninja", path=env["PATH"]):
        cmake.append("-GNinja")
    if not layout.distro:  # Parsing the same headers for each message is most of a build.
        cmake.append(f"-DCMAKE_PROJECT_INCLUDE={Path(__file__).with_name('unity.cmake')}")
    layout.workspace.mkdir(exist_ok=True)
    build = Job(
        [*colcon, "--paths", *folders, "--packages-select", *names, "--cmake-args", *cmake],
        env,
        layout.workspace / "colcon.log",
        ("Starting", "Finished"),
    )
    what = ", ".join(names) if len(names) <= 3 else f"{len(names)} packages"
    run_step(f"building {what} with colcon{', and compiling kernels' * bool(beside)}", build, *beside)
    for folder, stamp in todo.items():
        _mend_shebangs(layout.install / folder.name)
        stamp.write()


def _mend_shebangs(prefix: Path) -> None:
    """setuptools quotes an interpreter path that has a space in it, and the kernel cannot run that."""
    for script in [*prefix.glob("bin/*"), *prefix.glob(f"lib/{prefix.name}/*")]:
        first, _, rest = script.read_bytes().partition(b"\n")
        if first.startswith(b'#!"'):
            script.write_bytes(b"#!/usr/bin/env python3\n" + rest)


def _is_compiled(folder: Path) -> bool:
    return (folder / "CMakeLists.txt").exists()


def _in_underlay(layout: Layout, name: str) -> bool:
    prefixes = [Path(entry) for entry in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep) if entry]
    return any(
        (prefix / "share/ament_index/resource_index/packages" / name).exists()
        for prefix in prefixes
        if not prefix.is_relative_to(layout.install)
    )


def _inputs(layout: Layout, folder: Path, interfaces: dict[str, Path]) -> str:
    files = sorted(
        file
        for pattern in BUILD_FILES
        for file in folder.glob(pattern)
        if file.is_file() and not file.name.startswith(".")
    )
    parts = [f"{file.name}\n{file.read_text(errors='replace')}" for file in files]
    if _is_compiled(folder):
        depends = re.findall(r"depend>\s*(\w+)\s*</", (folder / "package.xml").read_text())
        others = {name: path for name, path in interfaces.items() if name != folder.name}
        parts += [_inputs(layout, others[name], others) for name in depends if name in others]
        pins = (layout.requirements / "pins.txt").read_text().splitlines()
        parts += [pin for pin in pins if pin.startswith(("ros-", "numpy"))]
    else:
        # These are installed as links, so only a new or removed file needs a build.
        shared = (file for name in SHARED_FOLDERS for file in (folder / name).rglob("*") if file.is_file())
        parts += sorted(str(file) for file in shared if "__pycache__" not in file.parts)
    return digest(parts)
