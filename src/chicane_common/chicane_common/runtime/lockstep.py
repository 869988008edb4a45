"""Run stages in one process, on a clock that the caller moves: repeatable, and as fast as the CPU allows."""

from __future__ import annotations

import heapq
from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from chicane_common.messages import SettingChanges, VehicleModel
from chicane_common.runtime.stage import Stage, addressed
from chicane_common.runtime.topics import TUNING, VEHICLE_MODEL, Topic
from chicane_common.vehicle import Vehicle

T = TypeVar("T")


class Lockstep:
    """Messages arrive in the order of publishing, and all their effects are done before time moves on."""

    def __init__(self, stages: Mapping[str, Stage[Any]], now: float = 0.0) -> None:
        self.stages, self.now = dict(stages), now
        self._readers: dict[str, list[Callable[[Any, float], None]]] = defaultdict(list)
        self._queue: deque[tuple[str, Any]] = deque()
        self._newest: dict[str, Any] = {}
        self._timers = [timer for stage in stages.values() for timer in stage.timers]
        self._due = [(now + period, index) for index, (period, _) in enumerate(self._timers)]
        heapq.heapify(self._due)
        if any(stage.setup.learn for stage in stages.values()):
            self.listen(VEHICLE_MODEL, self._on_vehicle_model)
        self.listen(TUNING, self._on_tuning)
        for stage in stages.values():
            stage.host = self
            for topic, handler in stage.inputs.items():
                self.listen(topic, handler)
        for stage in stages.values():
            stage.start(now)
        self._deliver()

    @property
    def finished(self) -> bool:
        return any(stage.finished for stage in self.stages.values())

    def listen(self, topic: Topic[T], handler: Callable[[T, float], None]) -> None:
        self._readers[topic.name].append(handler)

    def newest(self, topic: Topic[T]) -> T | None:
        return self._newest.get(topic.name)

    def has_readers(self, topic: Topic[Any]) -> bool:
        return bool(self._readers[topic.name])

    def publish(self, topic: Topic[T], value: T) -> None:
        self._queue.append((topic.name, value))

    def send(self, topic: Topic[T], value: T) -> None:
        """Publish from outside, and run everything that follows from it."""
        self.publish(topic, value)
        self._deliver()

    def advance_to(self, time: float) -> None:
        """Fire the timers that fall due up to `time`, or until a stage ends the run."""
        while self._due and self._due[0][0] <= time + 1e-9 and not self.finished:
            self.now, index = self._due[0]
            period, handler = self._timers[index]
            heapq.heapreplace(self._due, (round(self.now + period, 9), index))
            handler(self.now)
            self._deliver()
        if not self.finished:
            self.now = time

    def stop(self) -> None:
        for stage in self.stages.values():
            stage.stop(self.now)
            self._deliver()

    @property
    def _vehicles(self) -> list[Vehicle]:
        return list({id(stage.setup.vehicle): stage.setup.vehicle for stage in self.stages.values()}.values())

    def _on_vehicle_model(self, model: VehicleModel, now: float) -> None:
        for vehicle in self._vehicles:
            vehicle.follow(model.values)
        for stage in self.stages.values():
            stage.vehicle_changed(now)

    def _on_tuning(self, changes: SettingChanges, now: float) -> None:
        for name, stage in self.stages.items():
            if values := addressed(changes.values, name, stage.settings):
                stage.settings.update(values)
                stage.settings_changed()
        for vehicle in self._vehicles:
            if values := addressed(changes.values, "vehicle", vehicle):
                vehicle.update(values)
                for stage in self.stages.values():
                    stage.vehicle_changed(now)

    def _deliver(self) -> None:
        while self._queue:
            name, value = self._queue.popleft()
            self._newest[name] = value
            for handler in self._readers[name]:
                handler(value, self.now)
