"""Finds and reads lights with the bundled networks."""

from __future__ import annotations

import numpy as np

from chicane_common.geometry import Array
from chicane_common.messages.detections import Detection
from chicane_perception.boxes import Box, clipped, distinct, longer_side
from chicane_perception.lights.settings import COLOURS, LABEL, UNKNOWN, LightSettings
from chicane_perception.network.judge import Judge, Verdict
from chicane_perception.network.proposer import LIGHT, Proposer
from chicane_perception.network.search import verify
from chicane_perception.network.weights import folder_of

_FRAME_PROPOSALS = 8
_WINDOW_PROPOSALS = 4
_RESERVE_PROPOSALS = 4  # judged only if the others hold no light
_CERTAIN = 0.97  # the score that those need, as they are less likely to begin with
#: A small housing is little more than a speck of colour. At these sizes in pixels, it needs these scores.
_SMALL_SIZES, _SMALL_SCORES = (8.0, 16.0, 24.0), (1.0, 0.9, 0.0)
_MIN_LIT = 0.1  # probability, for a crop that is known to show a light


class NetworkFinder:
    def __init__(self, settings: LightSettings) -> None:
        self._settings, folder = settings, folder_of(settings.weights)
        self._proposer, self._judge = Proposer(folder), Judge(folder)

    def find(self, bgr: Array, mapped: bool = False) -> list[Detection]:
        """The likeliest first. With `mapped`, the image is a window where the map has a light."""
        min_score = self._settings.min_score
        if mapped:
            return self._verify(bgr, self._proposer.propose(bgr, LIGHT, _WINDOW_PROPOSALS), min_score, mapped)
        proposals = self._proposer.propose(bgr, LIGHT, _FRAME_PROPOSALS + _RESERVE_PROPOSALS)
        lights = self._verify(bgr, proposals[:_FRAME_PROPOSALS], min_score, mapped)
        return lights or self._verify(bgr, proposals[_FRAME_PROPOSALS:], max(min_score, _CERTAIN), mapped)

    def _verify(self, bgr: Array, proposals: list[Box], min_score: float, mapped: bool) -> list[Detection]:
        lights = [
            Detection(LABEL, clipped(verdict.box, bgr.shape[1], len(bgr)), score, self._state(verdict))
            for verdict in verify(self._judge, bgr, proposals, COLOURS)
            if (score := verdict.probability(COLOURS)) >= min_score
            and (mapped or score >= _least_unmapped(longer_side(verdict.box)))
        ]
        return distinct(lights)

    def read_crop(self, bgr: Array, may_be_unlit: bool = False) -> str:
        """The state of the housing that fills most of `bgr`."""
        if min(bgr.shape[:2]) < 2 or not np.ptp(bgr, axis=(0, 1)).any():
            return UNKNOWN
        verdict = self._judge.read_crop(bgr)
        least = self._settings.min_score if may_be_unlit else _MIN_LIT
        return self._state(verdict) if verdict.probability(COLOURS) >= least else UNKNOWN

    def _state(self, verdict: Verdict) -> str:
        return self._settings.state_of([verdict.probability([colour]) for colour in COLOURS])


def _least_unmapped(size: float) -> float:
    return float(np.interp(size, _SMALL_SIZES, _SMALL_SCORES))
