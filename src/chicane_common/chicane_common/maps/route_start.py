"""Where on a route a simulated car is put."""

from __future__ import annotations

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import OccupancyMap
from chicane_common.maps.route_shape import spaced_rows
from chicane_common.maps.waypoint_io import RouteFile
from chicane_common.vehicle import Vehicle

_WANTED_GAP = 0.25  # car widths between the body and a wall
_STEP = 0.25  # car lengths between the places that are tried
_OPEN_REACH = 3.0  # car lengths of an open route that may be skipped
_LAP_REACH = 100.0  # car lengths of a lap


def start_on_route(route: RouteFile, grid: OccupancyMap, vehicle: Vehicle) -> Pose:
    """The route's beginning, or if a wall is too near, the first place along it that has room."""
    back, front, half = vehicle.box
    body = np.stack(np.meshgrid(np.linspace(back, front, 13), np.linspace(-half, half, 7)), -1).reshape(-1, 2)

    def gap(pose: Pose) -> float:
        room = float(grid.clearance_at(pose.to_parent(body)).min()) - grid.resolution
        return min(room, _WANTED_GAP * vehicle.width)

    step, first = _STEP * vehicle.length, route.start_pose(vehicle.length)
    points = route.points[spaced_rows(route.points, step)]
    if gap(first) >= _WANTED_GAP * vehicle.width or len(points) < 3:
        return first
    line = Polyline(points, route.closed)
    reach = min(line.length, (_LAP_REACH if route.closed else _OPEN_REACH) * vehicle.length)
    # A route is the path of the centre of gravity, and a pose is the rear axle's.
    to_axle = Pose(-vehicle.cg_to_rear, 0.0, 0.0)
    best = max([first, *(line.pose_at(s).compose(to_axle) for s in np.arange(0.0, reach, step))], key=gap)
    return best if gap(best) > 0 else first
