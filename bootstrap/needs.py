"""What a command needs set up, so that no command waits for what only another uses."""

import re
from dataclasses import dataclass
from pathlib import Path

_DEV_TOOLS = re.compile(r"\b(pytest|py\.test|ruff|mypy|lint-imports|hypothesis)\b")
_TESTS = re.compile(r"\b(pytest|py\.test)\b")
_TEXT_FILES = (".yaml", ".yml", ".py", ".sh")


@dataclass(frozen=True)
class Needs:
    #: The linters and the tests' libraries.
    dev_tools: bool = False
    #: Our Python packages as colcon installs them, for `ros2 run` and the ament index.
    ament_packages: bool = False
    #: The stand-ins marked ON_DEMAND, by name.
    stand_ins: frozenset[str] = frozenset()
    #: The mode whose kernels are worth compiling while the messages build.
    mode: str = ""


def needs_of(arguments: list[str], root: Path) -> Needs:
    """An ON_DEMAND file lists the words that call for its package. With none, only the tests do."""
    command, line = "".join(arguments[:1]), " ".join(arguments)
    tests = command == "test" or (command == "exec" and bool(_TESTS.search(line)))
    text = "\n".join([line, *map(_text_of, arguments)]).lower()
    return Needs(
        dev_tools=command in ("test", "lint") or (command == "exec" and bool(_DEV_TOOLS.search(line))),
        ament_packages=command in ("test", "exec"),
        stand_ins=frozenset(
            marker.parent.name
            for marker in root.glob("compat/*/ON_DEMAND")
            if tests or any(word in text for word in marker.read_text().split())
        ),
        mode=_mode(command, line),
    )


def _text_of(argument: str) -> str:
    """A file of settings or a script can ask for a platform too."""
    file = argument.rpartition("=")[2]
    try:
        return Path(file).expanduser().read_text(errors="replace") if file.endswith(_TEXT_FILES) else ""
    except (OSError, RuntimeError):
        return ""


def _mode(command: str, line: str) -> str:
    if command not in ("race", "city") or "--help" in line:
        return ""
    named = re.search(r"--mode[= ](\S+)", line)
    return named[1] if named else {"race": "raceline", "city": "city"}[command]
