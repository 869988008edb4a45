"""Planar poses, polylines and swept footprints."""

from chicane_common.geometry.pose import Array, Pose, parse_numbers, wrap

__all__ = ["Array", "Pose", "parse_numbers", "wrap"]
