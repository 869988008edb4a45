"""The vehicle: its parameters, its dynamics and an observer of its motion."""

from chicane_common.vehicle.description import Vehicle

__all__ = ["Vehicle"]
