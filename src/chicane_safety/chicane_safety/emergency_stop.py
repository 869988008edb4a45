"""The emergency stop, which must also hold when it was pressed before this node started."""

from __future__ import annotations


class EmergencyStop:
    """It has three sources, which can arrive in any order. Only a live message releases all of them."""

    def __init__(self) -> None:
        self._live = self._latched = self._relayed = self._has_live = False

    @property
    def is_on(self) -> bool:
        return self._live or self._latched or self._relayed

    def on_live(self, on: bool) -> None:
        self._live, self._has_live = on, True
        if not on:
            self._latched = self._relayed = False

    def on_latched(self, on: bool) -> None:
        """The last value of a transient-local publisher, which may be older than any other."""
        self._latched = on

    def on_relayed(self, on: bool) -> None:
        """What the backstop remembers. It counts only until we have heard the topic ourselves."""
        self._relayed = on and not self._has_live
