"""The `chicane` command. Exit status: 0 done, 1 the run failed, 2 bad input."""

from __future__ import annotations

import importlib
import logging
import pkgutil
import sys

from chicane_tools.libraries import require_libraries

require_libraries()  # before the imports that would fail on them

import typer  # noqa: E402

from chicane_common.errors import InputError  # noqa: E402
from chicane_common.runtime import plugins  # noqa: E402
from chicane_tools import commands  # noqa: E402

app = typer.Typer(
    help="A ROS 2 driving stack for racing and for town. Start with `chicane race`.",
    epilog="In a checkout, ./chicane also has: test, lint and exec COMMAND...",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for module in pkgutil.iter_modules(commands.__path__):
    if module.name != "options":
        app.command()(getattr(importlib.import_module(f"{commands.__name__}.{module.name}"), module.name))
for name, target in plugins.plugins(plugins.COMMANDS).items():
    app.command(name)(plugins.load(target))


def main() -> None:
    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    try:
        app(prog_name="chicane")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except ModuleNotFoundError as error:
        if error.name not in ("rclpy", "rcl_interfaces"):
            raise
        print("error: this needs ROS 2, and none was found. See docs/how-to/install.md", file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    main()
