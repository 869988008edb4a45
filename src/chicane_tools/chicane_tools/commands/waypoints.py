"""`chicane waypoints`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

from chicane_common.errors import InputError
from chicane_tools import console
from chicane_tools.bags import arguments
from chicane_tools.commands import options as opt


def waypoints(
    bag: arguments.Bag,
    output: Annotated[str, Option(help="The waypoint file to write", metavar="FILE")],
    map: Annotated[str, Option(help="A map to localise on; without one, the bag's own poses are used")] = "",
    start: opt.Start = "",
    vehicle: opt.VehicleName = "",
    settings: opt.SettingsFiles = None,
    assignments: opt.Assignments = None,
    topic: arguments.TopicNames = None,
    odometry_sign: arguments.OdometrySign = "auto",
) -> None:
    """Write the first lap of a recording as waypoints. `race --waypoints` drives them."""
    import numpy as np

    from chicane_bringup.profile import RunOptions
    from chicane_common.maps.waypoint_io import write_route
    from chicane_tools.bags.driven_poses import driven_poses
    from chicane_tools.waypoint_recorder import driven_route

    options = RunOptions(mode="reactive", map=map, start=start, vehicle=vehicle)
    options.settings_files, options.assignments = settings or [], assignments or []
    reader = arguments.open_bag(bag, topic)
    with (
        arguments.atomic_write(Path(output).expanduser()) as draft,
        console.notes.status("Following the car"),
    ):
        poses, car = driven_poses(reader, options, odometry_sign)
        try:
            route = driven_route(np.array(poses), car)
        except InputError as error:
            raise InputError(error.cause, bag) from None
        write_route(draft, route)
    arguments.print_topics(reader)
    console.say(
        f"Wrote {len(route.points)} waypoints, {'a lap' if route.closed else 'an open line'}, to {output}"
    )
