"""`chicane replay`."""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from chicane_bringup.options import RunOptions
from chicane_tools import console
from chicane_tools.bags import arguments
from chicane_tools.commands import options as opt


@opt.with_run_options(mode="reactive")
def replay(
    bag: arguments.Bag,
    options: RunOptions,
    topic: arguments.TopicNames = None,
    odometry_sign: arguments.OdometrySign = "auto",
    save: Annotated[str, Option(help="Store the commands in this file", metavar="FILE")] = "",
    compare: Annotated[str, Option(help="Fail if the commands differ from these", metavar="FILE")] = "",
    tolerance: Annotated[float, Option(help="What --compare lets pass, in s, rad and m/s", min=0)] = 1e-4,
    as_json: opt.Json = False,
) -> None:
    """Run the stack on a recording and write a report. It can check the commands against a stored run."""
    from chicane_bringup.run_folder import new_run_folder
    from chicane_tools.bags import stored_run
    from chicane_tools.bags.replay import Replay

    options.output = options.output or str(new_run_folder())
    options.assignments.insert(0, f"reporter.title={Path(bag).absolute().name}, replayed, {options.mode}")
    stored = Path(compare).expanduser()
    if compare:
        next(stored_run.read_commands(stored), None)  # a wrong file is refused before the run
    reader = arguments.open_bag(bag, topic)
    with (
        tempfile.TemporaryDirectory() as scratch,
        arguments.atomic_write(Path(save).expanduser() if save else Path(scratch, "commands")) as fresh,
        console.notes.status("Preparing (the first run compiles its kernels)") as status,
    ):
        with fresh.open("w", encoding="utf-8") as stream:
            stream.write(stored_run.HEADER)
            result = Replay(reader, options, odometry_sign).run(
                lambda command, elapsed: print(stored_run.line_of(command, elapsed), end="", file=stream),
                lambda count: None if count % 50 else status.update(f"Replaying: {count} scans"),
            )
        result["difference"] = stored_run.difference(stored, fresh, tolerance) if compare else None
    if result["difference"]:
        result["outcome"] = "different"
        console.note(result["difference"])
    arguments.print_topics(reader)
    if as_json:
        console.print_json(result)
    else:
        _print_summary(result, bool(options.map))
    sys.exit(0 if result["outcome"] == "finished" else 1)


def _print_summary(result: dict[str, Any], on_map: bool) -> None:
    console.say(
        f"{result['outcome'].replace('_', ' ').capitalize()}: {result['scans']} scans in "
        f"{result['duration_s']:.1f} s gave {result['commands']} commands, "
        f"safety stops {result['safety_stops']}"
    )
    if mount := result["lidar_mount"]:
        console.say("From the bag's TF: " + ", ".join(f"{name} {value:.3g}" for name, value in mount.items()))
    if result["clock_jumps"]:
        console.say(f"Jumps of the recording's clock: {result['clock_jumps']}")
    if on_map:
        console.say(f"Poses on the map: {len(result['poses'])}")
    if result["difference"] == "":
        console.say("The commands match the stored run")
    if result["report"]:
        console.say(f"Report: {result['report']}")
