"""Where the map says that lights are in an image, and which light seen there is which."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from chicane_common.geometry import Array, Pose, wrap
from chicane_common.messages.detections import Detection, MappedLight
from chicane_common.sensing.camera import Camera
from chicane_perception.boxes import distinct, longer_side, moved
from chicane_perception.lights.detector import Finder
from chicane_perception.lights.settings import COLOURS, LABEL, UNKNOWN, LightSettings

#: A match is in doubt when another costs less than this much more. A whole allowance costs 1.
_DOUBT = 0.08


@dataclass(frozen=True)
class _Expected:
    """A mapped light's place and height in the image, and how far from there it may be, in pixels."""

    id: int
    position: tuple[float, float]
    u: float
    v: float
    height: float
    slack: float
    ours: bool

    def cost(self, light: Detection) -> float:
        x0, y0, x1, y1 = light.box
        off = ((x0 + x1) / 2 - self.u) / self.slack, ((y0 + y1) / 2 - self.v) / self.slack
        size = math.log(max(longer_side(light.box), 1.0) / self.height) / 0.7
        return math.hypot(*off, size) if max(*map(abs, off), abs(size)) <= 1 else math.inf

    def unread(self) -> Detection:
        u, v, h = self.u, self.v, self.height
        return Detection(LABEL, (u - h / 5, v - h / 2, u + h / 5, v + h / 2), 0.0, UNKNOWN)


class MappedReader:
    def __init__(
        self, lights: Sequence[MappedLight], camera: Camera, settings: LightSettings, finder: Finder
    ) -> None:
        self.camera, self.settings, self._finder = camera, settings, finder
        self._ids = [light.id for light in lights]
        self._rows = np.array([(*light.pose, light.height) for light in lights], dtype=float).reshape(-1, 4)

    def read(
        self,
        bgr: Array,
        pose: Pose,
        housing_height: float,
        boxes: Sequence[Detection] = (),
        search: bool = True,
    ) -> list[Detection]:
        """The nearest lights in view that face us, nearest first. `boxes` are already read."""
        expected = self._expect(pose, (bgr.shape[1], bgr.shape[0]), housing_height)
        ours = [light for light in expected if light.ours and light.height >= self.settings.min_height]
        results = []
        for light in ours[: self.settings.max_lights]:
            seen = distinct([*(self._search(bgr, light) if search else []), *boxes])
            results.append(
                replace(_choose(light, seen, expected), light_id=light.id, position=light.position)
            )
        return results

    def _expect(self, pose: Pose, size: tuple[int, int], housing_height: float) -> list[_Expected]:
        """Every light in view whose lamps may show, the nearest first."""
        matrix, settings = self.camera.projection(size), self.settings
        focal = self.camera.focal_length * size[1] / self.camera.height
        local = pose.to_local(self._rows[:, :2])
        pixels = np.column_stack([local, self._rows[:, 3]]) @ matrix[:, :3].T + matrix[:, 3]
        facing = wrap(self._rows[:, 2] - pose.yaw)
        showing = local[:, 0] * np.cos(facing) + local[:, 1] * np.sin(facing) < 0
        near = (pixels[:, 2] > housing_height / 2) & (pixels[:, 2] < focal * housing_height / 2)
        expected = []
        for i in np.flatnonzero(near & showing):
            u, v, height = map(float, np.array([*pixels[i, :2], focal * housing_height]) / pixels[i, 2])
            if 0 <= u < size[0] and 0 <= v < size[1]:
                slack = focal * settings.angle_error + height * settings.position_error
                ours = math.pi - abs(facing[i]) <= settings.max_facing
                position = float(local[i, 0]), float(local[i, 1])
                expected.append(_Expected(self._ids[i], position, u, v, height, slack, ours))
        return sorted(expected, key=lambda light: -light.height)

    def _search(self, bgr: Array, light: _Expected) -> list[Detection]:
        reach = light.slack + 0.7 * light.height
        left, top = max(0, int(light.u - reach)), max(0, int(light.v - reach))
        window = bgr[top : math.ceil(light.v + reach), left : math.ceil(light.u + reach)]
        return [moved(each, left, top) for each in self._finder.find(window, mapped=True)]


def _choose(light: _Expected, seen: Sequence[Detection], expected: Sequence[_Expected]) -> Detection:
    """What was seen of `light`. Nothing that another mapped light explains better counts."""
    costs = []
    for each in seen:
        cost = light.cost(each)
        rival = min((other.cost(each) for other in expected if other is not light), default=math.inf)
        if each.state in COLOURS and cost + (_DOUBT if each.state == "green" else 0.0) < rival:
            costs.append((cost, each))
    least = min((cost for cost, _ in costs), default=0.0)
    likely = [each for cost, each in costs if cost <= least + 3 * _DOUBT]
    return min(likely, key=lambda each: COLOURS.index(each.state), default=light.unread())
