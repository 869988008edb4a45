"""A lockstep run whose stages can be silenced, starved, restarted, cut off or given a wrong time."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, cast

from chicane_bench.faults.network import Arrival
from chicane_bench.faults.streams import FaultyLink
from chicane_bringup.profile import Profile
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Stage
from chicane_common.runtime.topics import Topic
from chicane_sim.stage import SimulatorStage

DELIVERY_PERIOD = 0.005  # s
IDLE = "reporter", "tuning"  # the car does not depend on them


class FaultyStage(Stage[Any]):
    """Hosts a stage, as its process would."""

    def __init__(self, inner: Stage[Any]) -> None:
        super().__init__(inner.settings, inner.setup)
        self.inner, self.running, self.clock_error = inner, True, 0.0
        #: When a message on each faulty topic arrives, and when a starved process next runs.
        self.arrivals: dict[Topic[Any], Arrival] = {}
        self.scheduler: Arrival | None = None
        self._in_transit: list[tuple[float, Topic[Any], Any]] = []
        for topic in inner.inputs:
            self.subscribe(topic, partial(self._on_message, topic))
        for index, (period, _) in enumerate(inner.timers):
            self.every(period, partial(self._tick, index))

    def start(self, now: float) -> None:
        assert self.host is not None
        self.link = self.inner.host = FaultyLink(self.host)
        self.inner.start(now + self.clock_error)

    def vehicle_changed(self, now: float) -> None:
        if self.running:
            self.inner.vehicle_changed(now + self.clock_error)

    def restart(self, host: Lockstep) -> None:
        self.inner, self.running = type(self.inner)(self.settings, self.setup), True
        self.start(host.now)
        for topic in self.inner.inputs:
            if topic.delivery == "latched" and (kept := host.newest(topic)) is not None:
                self._on_message(topic, kept, host.now)

    def deliver_due(self, now: float) -> None:
        due = sorted((item for item in self._in_transit if item[0] <= now), key=lambda item: item[0])
        self._in_transit = [item for item in self._in_transit if item[0] > now]
        newest = {(time, topic): value for time, topic, value in due}
        for time, topic, value in due:
            # Of those that piled up, a queue of depth 1 keeps only the last.
            if topic.delivery != "newest" or value is newest[time, topic]:
                self._handle(topic, value, now)

    def _on_message(self, topic: Topic[Any], value: Any, now: float) -> None:
        arrival = self.scheduler or self.arrivals.get(topic)
        if arrival and (time := arrival(now)) > now:
            self._in_transit.append((time, topic, value))
        else:
            self.deliver_due(now)
            self._handle(topic, value, now)

    def _handle(self, topic: Topic[Any], value: Any, now: float) -> None:
        if self.running and topic in self.inner.inputs:
            self.inner.inputs[topic](value, now + self.clock_error)

    def _tick(self, index: int, now: float) -> None:
        if self.running and not (self.scheduler and self.scheduler(now) > now):
            self.inner.timers[index][1](now + self.clock_error)


class Rig:
    def __init__(self, profile: Profile) -> None:
        self.vehicle = profile.setup.vehicle
        stages = {name: stage for name, stage in profile.build_stages().items() if name not in IDLE}
        self.simulator = cast(SimulatorStage, stages["simulator"]).simulator
        self.stages = {name: FaultyStage(stage) for name, stage in stages.items()}
        self.stages["simulator"].every(DELIVERY_PERIOD, self._deliver)
        self.host = Lockstep(self.stages)
        self.recoveries: list[Callable[[], object]] = []  # called to clear the injected faults

    @property
    def nodes(self) -> list[str]:
        return [name for name in self.stages if name != "simulator"]

    @property
    def internal_topics(self) -> list[Topic[Any]]:
        """The streams from one of our nodes to another."""
        stages = [self.stages[name].inner for name in self.nodes]
        read = {topic for stage in stages for topic in stage.inputs if topic.delivery != "latched"}
        return list(dict.fromkeys(topic for stage in stages for topic in stage.outputs if topic in read))

    def _deliver(self, now: float) -> None:
        for stage in self.stages.values():
            stage.deliver_due(now)
