"""Maps, tracks, routes and towns, and their files."""

from chicane_common.maps.grid import FREE, OCCUPIED, UNKNOWN, OccupancyMap

__all__ = ["FREE", "OCCUPIED", "UNKNOWN", "OccupancyMap"]
