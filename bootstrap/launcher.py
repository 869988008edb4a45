"""Prepare the environment, then hand the process over to the command."""

import os
import signal
import subprocess
from pathlib import Path

from . import checks, dependencies, environment, host, kernels, workspace
from .layout import Layout
from .needs import needs_of
from .steps import SetupError, locked, say

WITHOUT_ROS = "These work without ROS: race --fast, city --fast, detect, route, raceline and replay."


def needs_ros(arguments: list[str]) -> bool:
    """Whether the command starts or joins a ROS graph."""
    if not arguments or "--help" in arguments:
        return False
    return arguments[0] in ("doctor", "save") or (
        arguments[0] in ("race", "city") and "--fast" not in arguments
    )


def main(arguments: list[str], root: Path | None = None, cache: Path | None = None) -> int:
    """`root` and `cache` are those of a pip install."""
    if arguments == ["exec"]:
        say("usage: chicane exec COMMAND [ARGUMENT...]")
        return 2
    if arguments[:1] == ["lint"] and arguments[1:]:
        say("usage: chicane lint (runs ruff, mypy and the import contracts; takes no arguments)")
        return 2
    root = root or Path(__file__).resolve().parents[1]
    try:
        distro = host.sourced_distro()
        layout = Layout(
            root,
            distro,
            needs=needs_of(arguments, root),
            no_ros="" if distro else host.why_no_wheels(),
            cache=cache,
        )
        if layout.no_ros and needs_ros(arguments):
            raise SetupError(f"this command needs ROS. {layout.no_ros} {WITHOUT_ROS}")
        prepare(layout)
        return run(layout, arguments)
    except (SetupError, OSError, subprocess.CalledProcessError) as error:
        say(str(error))
        return 2
    except KeyboardInterrupt:
        say("interrupted; run it again to carry on")
        return 130


def prepare(layout: Layout) -> None:
    kernels.drop_stale(layout.root / "src")
    if dependencies.is_current(layout) and workspace.is_current(layout):
        return
    layout.home.mkdir(parents=True, exist_ok=True)
    with locked(layout.home / ".venv.lock"):
        is_first = not layout.install.exists()
        dependencies.update(layout)
        workspace.update(layout, kernels.compile_jobs(layout) if is_first else [])


def run(layout: Layout, arguments: list[str]) -> int:
    env = environment.prepared(layout, os.environ)
    match arguments:
        case ["lint"]:
            return checks.lint(layout, env)
        case ["test", *rest]:
            command = checks.pytest_command(layout, rest)
            os.chdir(layout.root)
            # Humble checks every field's type as it is set, and Jazzy only when asked.
            env.setdefault("ROS_PYTHON_CHECK_FIELDS", "1")
        case ["exec", *rest]:
            command = rest
        case _:
            command = [str(layout.python), "-m", "chicane_tools.cli", *arguments]
    # Python ignores these, and the command would inherit that.
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    try:
        os.execvpe(command[0], command, env)
    except OSError as error:
        say(f"cannot run {command[0]}: {error.strerror}")
        return 127 if isinstance(error, FileNotFoundError) else 126
