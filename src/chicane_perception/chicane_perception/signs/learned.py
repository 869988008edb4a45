"""Finds stop signs with the bundled networks."""

from __future__ import annotations

from chicane_common.geometry import Array
from chicane_common.messages.detections import Detection
from chicane_perception.boxes import Box, clipped, distinct
from chicane_perception.network.judge import STOP_SIGN, Judge
from chicane_perception.network.proposer import SIGN, Proposer
from chicane_perception.network.search import verify
from chicane_perception.network.weights import folder_of
from chicane_perception.signs.settings import LABEL, SignSettings

_BLUR_MARGIN = 0.15  # px, by which the judge overstates each edge of a rendered sign
_VETO = 0.05  # probability of a stop sign, under which another detector's box is dropped


class NetworkFinder:
    def __init__(self, settings: SignSettings) -> None:
        self._settings, folder = settings, folder_of(settings.weights)
        self._proposer, self._judge = Proposer(folder), Judge(folder)

    def find(self, bgr: Array) -> list[Detection]:
        """The likeliest first."""
        proposals = self._proposer.propose(bgr, SIGN, self._settings.max_regions)
        return distinct(
            Detection(LABEL, clipped(_trimmed(verdict.box), bgr.shape[1], len(bgr)), score)
            for verdict in verify(self._judge, bgr, proposals, [STOP_SIGN])
            if (score := verdict.probability([STOP_SIGN])) >= self._settings.min_score
        )

    def is_look_alike(self, bgr: Array, box: Box) -> bool:
        return self._judge.examine(bgr, [box])[0].probability([STOP_SIGN]) < _VETO


def _trimmed(box: Box) -> Box:
    """Distance comes from the height, so a fraction of a pixel counts on a distant sign."""
    x0, y0, x1, y1 = box
    return x0 + _BLUR_MARGIN, y0 + _BLUR_MARGIN, x1 - _BLUR_MARGIN, y1 - _BLUR_MARGIN
