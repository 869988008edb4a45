"""`chicane map`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

from chicane_common.errors import InputError
from chicane_tools import console
from chicane_tools.bags import arguments
from chicane_tools.commands import options as opt


def map(
    bag: arguments.Bag,
    output: Annotated[
        str, Option(help="The map's YAML file, with a PNG beside it; by default under runs/", metavar="FILE")
    ] = "",
    vehicle: Annotated[str, Option(help="The recorded car: a name or a file")] = "f1tenth",
    start: Annotated[str, Option(help="The car's first pose on the map", metavar="X,Y,YAW")] = "0,0,0",
    topic: arguments.TopicNames = None,
    odometry_sign: arguments.OdometrySign = "auto",
    as_json: opt.Json = False,
) -> None:
    """Make a ROS map from the scans and odometry of a recording."""
    from chicane_bringup.profile import RunOptions, resolve
    from chicane_bringup.run_folder import new_run_folder
    from chicane_common.geometry import Pose, parse_numbers
    from chicane_common.maps.map_io import save_map
    from chicane_tools.bags.car import lidar_mount
    from chicane_tools.bags.mapping import map_recording

    car = resolve(RunOptions(mode="reactive", platform="external", vehicle=vehicle)).setup.vehicle
    first = Pose(*parse_numbers(start, "X,Y,YAW"))
    file = Path(output).expanduser() if output else new_run_folder() / "map.yaml"
    if file.suffix not in (".yaml", ".yml"):
        raise InputError("a map's file must end in .yaml", file)
    if taken := [each for each in (file, file.with_suffix(".png")) if each.exists()]:
        raise InputError("is there already: remove it, or give another --output", taken[0])
    reader = arguments.open_bag(bag, topic)
    arguments.print_topics(reader)
    car.update(lidar_mount(reader, "base_link"))
    with console.notes.status("Mapping") as status:
        slam = map_recording(
            reader, car, first, odometry_sign, lambda m: status.update(f"Mapping: {m:.0f} m")
        )
        save_map(slam.grid(), file)
    closed = any(edge.kind == "loop" for edge in slam.graph.edges)
    if slam.unmatched:
        x, y, _ = slam.graph.poses[slam.unmatched[0]]
        console.note(
            f"{len(slam.unmatched)} scans matched none before them, first at {x:.1f}, {y:.1f}. "
            "The map may be bent there: look at it before you use it."
        )
    if as_json:
        facts = {"distance_m": round(slam.distances[-1], 2), "loop_closed": closed}
        console.print_json({"version": 1, "map": str(file), **facts, "unmatched": len(slam.unmatched)})
    else:
        loop = "with its loop closed" if closed else "with no loop to close"
        console.say(f"Mapped {slam.distances[-1]:.0f} m, {loop}. Wrote {file}; use it with --map")
