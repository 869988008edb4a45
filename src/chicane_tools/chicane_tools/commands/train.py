"""`chicane train`."""

from __future__ import annotations

import importlib.util
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryFile
from typing import Annotated, Any

from typer import Argument, Option

from chicane_common.errors import InputError
from chicane_tools import console

_LIBRARIES = ("torch", "onnx")


def train(
    folder: Annotated[str, Argument(help="Where to write proposer.onnx and judge.onnx")],
    scenes: Annotated[
        int, Option(help="How many pictures to draw; each takes 50 kB of memory", min=100)
    ] = 36_000,
    seed: Annotated[int, Option(help="Of the pictures and of the training", min=0, max=2**32 - 1)] = 0,
) -> None:
    """Train the networks for lights and stop signs, on pictures that this command draws."""
    from rich.progress import track

    if missing := [name for name in _LIBRARIES if importlib.util.find_spec(name) is None]:
        raise InputError(f"training needs {' and '.join(missing)}: see docs/how-to/cameras.md")
    output = Path(folder).expanduser()
    try:
        output.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=output).close()  # Fail before the work, not after it.
    except OSError as error:
        raise InputError(f"cannot be written to: {error.strerror}", output) from None

    from chicane_tools.training import trainer

    def progress(steps: Iterable[Any], count: int, name: str) -> Iterable[Any]:
        return track(steps, name, total=count, console=console.notes)

    trainer.train(output, scenes, seed, progress)
    console.say(f"Wrote {output}; use it with --set lights.weights={output} and --set signs.weights={output}")
