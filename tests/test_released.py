"""What a release offered keeps working. Each file in released/ is one release's, and never changes."""

import importlib
import inspect
import json
import sys
from pathlib import Path

import pytest
import typer

from chicane_bench.catalogue import BENCHMARKS
from chicane_bringup.launch_arguments import launch_arguments
from chicane_bringup.profile import PlatformTraits
from chicane_bringup.registry import STAGES, stage_type
from chicane_common.moved import MOVED
from chicane_common.runtime.stage import Setup
from chicane_common.runtime.topics import Topic
from chicane_tools.cli import app

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(params=sorted((ROOT / "tests/released").glob("*.json")), ids=lambda file: file.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_commands_keep_their_flags(released):
    commands = typer.main.get_command(app).commands
    for name, flags in released["commands"].items():
        assert set(flags) <= {flag for option in commands[name].params for flag in option.opts}, name
    assert set(released["benchmarks"]) <= set(BENCHMARKS)


def test_launch_files_keep_their_arguments_and_defaults(released):
    for name, defaults in released["launch"].items():
        assert defaults.items() <= {k: default for k, (default, _) in launch_arguments(name).items()}.items()


def test_nodes_keep_their_parameters_and_accept_the_same_values(released):
    sections = {"setup": Setup, "platform": PlatformTraits}
    sections |= {name: stage_type(name).settings_type for name in released["nodes"]}
    specs = {f"{node}.{name}": spec for node, kind in sections.items() for name, spec in kind.specs().items()}
    for name, values in released["parameters"].items():
        parsed = [specs[name].parse(name, value) for value in values]
        assert [(value, type(value)) for value in parsed] == [(value, type(value)) for value in values], name


def test_topics_keep_their_types(released):
    for name in STAGES:
        stage_type(name)
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("chicane_")]
    declared = {(t.name, t.ros_type) for m in modules for t in vars(m).values() if isinstance(t, Topic)}
    assert set(released["topics"].items()) - declared == set()


def test_messages_keep_their_fields(released):
    """Exactly: one more field would make stored recordings unreadable."""
    for name, fields in released["messages"].items():
        lines = (ROOT / f"src/chicane_msgs/msg/{name}.msg").read_text().splitlines()
        assert [" ".join(words) for line in lines if (words := line.partition("#")[0].split())] == fields


def test_python_names_keep_their_arguments(released):
    for name, arguments in released["python"].items():
        module, _, path = name.partition(":")
        found = importlib.import_module(module)
        for part in path.split("."):
            found = getattr(found, part)
        if arguments is not None:
            now = [p for p in inspect.signature(found).parameters.values() if p.name not in ("self", "cls")]
            assert [p.name for p in now[: len(arguments)]] == arguments, name
            assert all(p.default is not p.empty for p in now[len(arguments) :]), name


def test_a_moved_module_is_the_same_module_by_either_name():
    for old, new in MOVED.items():
        assert importlib.import_module(old) is importlib.import_module(new)
        assert importlib.import_module(new).__name__ == new


def test_bundled_files_stay(released):
    assert [name for name in released["files"] if not (ROOT / name).exists()] == []
