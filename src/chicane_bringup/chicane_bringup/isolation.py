"""Keep a simulation's DDS traffic where it can never reach a real car."""

from __future__ import annotations

import contextlib
import os
import socket

from chicane_common.errors import InputError
from chicane_ros.domain import claim_name

#: Above the domains that people pick by hand, and below those whose ports Linux hands out at random.
PRIVATE_DOMAINS = range(71, 102)
#: Settings that could carry discovery off this machine.
_ROUTES_OUT = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)


class PrivateDomain:
    """A ROS domain on loopback that no other simulation uses for as long as this object lives."""

    def __init__(self, wanted: int | None = None) -> None:
        self._claim = socket.socket(socket.AF_UNIX)
        self.id = self._claim_free() if wanted is None else wanted
        if wanted is not None:
            with contextlib.suppress(OSError):
                self._claim.bind(claim_name(self.id))

    def _claim_free(self) -> int:
        for domain in PRIVATE_DOMAINS:
            if str(domain) == os.environ.get("ROS_DOMAIN_ID"):
                continue  # the user's own domain may hold the car's drivers
            try:
                self._claim.bind(claim_name(domain))
            except OSError:
                continue
            return domain
        raise InputError(f"all {len(PRIVATE_DOMAINS)} simulation domains are in use: end some other runs")

    def variables(self) -> dict[str, str]:
        humble = os.environ.get("ROS_DISTRO") == "humble"
        loopback = {"ROS_LOCALHOST_ONLY": "1"} if humble else {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
        cleared = {name: "" for name in _ROUTES_OUT if name in os.environ}
        return {"ROS_DOMAIN_ID": str(self.id), **loopback, **cleared}

    def hint(self) -> str:
        shown = " ".join(f"{name}={value}" for name, value in self.variables().items() if value)
        return f"To watch or tune this run with RViz, rqt or ros2: export {shown}"

    def release(self) -> None:
        self._claim.close()
