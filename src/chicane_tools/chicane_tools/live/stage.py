"""The live page as a stage. It is a process of its own at a low priority, so the car never waits for it."""

from __future__ import annotations

import logging
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from chicane_bringup.tuning import Knobs, TuningSettings
from chicane_common.errors import InputError
from chicane_common.messages import SettingChanges
from chicane_common.runtime import topics
from chicane_common.runtime.params import Settings, param
from chicane_common.runtime.stage import Setup
from chicane_tools.live.server import LiveServer
from chicane_tools.report.monitor import RunMonitor
from chicane_tools.report.page import as_json, render_page

ANSWER_PERIOD = 0.05  # s
SAMPLES = 8000  # fewer than a report keeps, as the page fetches them again and again


@dataclass
class LiveSettings(Settings):
    port: int = param(
        8750, "The page's port on 127.0.0.1; any other if it is taken", "", (0, 65535), live=False
    )


class LiveStage(RunMonitor[LiveSettings]):
    """Serves the report as it grows, with the tuning sliders, the safety state and a stop button."""

    settings_type = LiveSettings
    keeps_own_time = True

    def __init__(self, settings: LiveSettings, setup: Setup) -> None:
        super().__init__(settings, setup, draws=True, capacity=SAMPLES)
        self.abort_outcome = "running"
        self._knobs = Knobs(setup.node_values, setup.vehicle)
        self._server: LiveServer | None = None
        self._asked: SimpleQueue[tuple[Callable[[], str], Future[str]]] = SimpleQueue()
        self.advertise(topics.LATCHED_EMERGENCY_STOP, topics.TUNING)
        self.every(ANSWER_PERIOD, self._answer)

    def start(self, now: float) -> None:
        title = f"{Path(self.setup.map).stem or 'chicane'}, live"
        views = {
            "": lambda: render_page(title, self.page_data(), live=True),
            "report": lambda: as_json(self.page_data()),
            "state": lambda: as_json(self._state()),
        }
        # These run in the server's thread, so a stop does not wait for a page to be built.
        actions = {
            "stop": lambda _: self.publish(topics.LATCHED_EMERGENCY_STOP, True),
            "release": lambda _: self.publish(topics.LATCHED_EMERGENCY_STOP, False),
            "tune": self._tune,
        }
        asking = {name: partial(self._ask, view) for name, view in views.items()}
        self._server = LiveServer(self.settings.port, asking, actions)
        logging.getLogger(__name__).warning("The live page: %s", self._server.address)

    def stop(self, now: float) -> None:
        if self._server:
            self._server.close()

    def _ask(self, view: Callable[[], str]) -> Future[str]:
        """The logs are not safe to read from another thread."""
        answer: Future[str] = Future()
        self._asked.put((view, answer))
        return answer

    def _answer(self, now: float) -> None:
        for _ in range(self._asked.qsize()):
            view, answer = self._asked.get()
            try:
                answer.set_result(view())
            except Exception as error:
                answer.set_exception(error)

    def _tune(self, changes: Any) -> None:
        if not isinstance(changes, dict):
            raise InputError("expected the knobs' values by their names")
        wanted = TuningSettings.from_values(changes).values()
        self.publish(topics.TUNING, SettingChanges({f"tuning.{knob}": wanted[knob] for knob in changes}))

    def _state(self) -> dict[str, Any]:
        self._knobs.follow(self.settings_log.current)
        values, car, safety = self._knobs.values(), self.motion.last, self.safety.newest
        knobs = [
            {"name": name, "value": values[name], "range": spec.slider or spec.limits}
            | {"choices": spec.choices, "meaning": spec.meaning, "unit": spec.unit}
            for name, spec in self._knobs.specs().items()
            if spec.live
        ]
        return {
            "car": car and {"pose": car.pose, "speed": car.speed},
            "safety": safety and {"state": safety.state, "reason": safety.reason, "detail": safety.detail},
            "knobs": knobs,
        }
