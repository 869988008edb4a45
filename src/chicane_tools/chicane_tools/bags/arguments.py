"""What the commands that take a bag share."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from chicane_common.errors import InputError
from chicane_tools import console

if TYPE_CHECKING:
    from chicane_tools.bags.reader import BagReader

Bag = Annotated[str, Argument(help="A bag: its folder, or one .db3, .mcap or ROS 1 .bag file", metavar="BAG")]
TopicNames = Annotated[
    list[str] | None,
    Option(
        "--topic", help="Which of the bag's topics to read, such as odom=/vesc/odom", metavar="OURS=THEIRS"
    ),
]
OdometrySign = Annotated[
    str, Option(help="auto, recorded, or flipped if the odometry counts forward motion as negative")
]


def open_bag(path: str, assignments: list[str] | None) -> BagReader:
    from chicane_tools.bags.reader import BagReader

    names = {}
    for assignment in assignments or []:
        ours, _, theirs = assignment.partition("=")
        if not (ours and theirs):
            raise InputError(f"expected OURS=THEIRS, not '{assignment}'", "--topic")
        names[ours] = theirs
    bag = BagReader(path, names)
    if bag.skipped:
        skipped = ", ".join(f"{name} ({kind})" for name, kind in bag.skipped.items())
        console.note(f"Skipping, by type: {skipped}")
    return bag


def print_topics(bag: BagReader) -> None:
    console.note("Read " + ", ".join(f"{ours} from {theirs}" for ours, theirs in bag.chosen.items()))


@contextmanager
def atomic_write(file: Path) -> Iterator[Path]:
    """A temporary file that replaces `file` on success. An unwritable path fails before any work."""
    draft = file.parent / f".{os.getpid()}-{file.name}"
    if file.exists() and not file.is_file():
        raise InputError("cannot be written: it is not a regular file", file)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", file) from None
    try:
        yield draft
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)
