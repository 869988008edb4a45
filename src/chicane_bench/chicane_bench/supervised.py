"""Run work that may block for good, in a process that can be ended."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from multiprocessing import get_context
from multiprocessing.connection import Connection
from typing import Any, TypeVar

Item = TypeVar("Item")


def until_silent(produce: Callable[[], Iterable[Item]], patience: float) -> Iterator[Item]:
    """What `produce` yields in a process of its own, until it ends or is silent for `patience` seconds."""
    context = get_context("spawn")
    reader, writer = context.Pipe(duplex=False)
    process = context.Process(target=_send_each, args=(produce, writer))
    process.start()
    writer.close()
    try:
        while reader.poll(patience):
            yield reader.recv()
    except EOFError:
        process.join(patience)
        if process.exitcode:
            raise RuntimeError(f"the measuring process ended with exit code {process.exitcode}") from None
    finally:
        process.kill()
        process.join()
        reader.close()


def _send_each(produce: Callable[[], Iterable[Any]], writer: Connection) -> None:
    for item in produce():
        writer.send(item)
