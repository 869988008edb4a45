"""The Magic Formula with combined slip (Pacejka, Tyre and Vehicle Dynamics, chapter 4), per unit of load.

The force lies along the slip vector. Past its peak the curve is held flat, as a fit says little there.
"""

from __future__ import annotations

import math

from chicane_common.jit import kernel

#: A curve that is still rising here counts as spent, as more slip only scrubs off speed.
MAX_USEFUL_SLIP = 0.25  # rad
MAX_PEAK_SLIP = 0.33  # rad; beyond this the car is sliding, whatever the curve says


@kernel
def tyre_force(
    stiffness: float, peak: float, shape: float, along: float, across: float
) -> tuple[float, float, float]:
    """(force per slip, slope along, slope across). `stiffness` is B C D, `peak` is D and `shape` is C."""
    square = along * along + across * across + 1e-12
    slip = math.sqrt(square)
    scaled = stiffness / (shape * peak) * slip
    angle = min(shape * math.atan(scaled), math.pi / 2)
    secant = peak * math.sin(angle) / slip
    softening = (stiffness * math.cos(angle) / (1 + scaled * scaled) - secant) / square
    return secant, secant + softening * along * along, secant + softening * across * across


@kernel
def slip_for(stiffness: float, peak: float, shape: float, force: float) -> float:
    """The slip that gives `force`, or that at which the curve is spent."""
    angle = min(math.asin(min(force / peak, 1.0)) / shape, 1.5)
    return min(math.tan(angle) * shape * peak / stiffness, MAX_USEFUL_SLIP)


@kernel
def useful_peak(stiffness: float, peak: float, shape: float) -> float:
    return tyre_force(stiffness, peak, shape, 0.0, MAX_USEFUL_SLIP)[0] * MAX_USEFUL_SLIP


def peak_slip(stiffness: float, peak: float, shape: float) -> float:
    return min(math.tan(min(math.pi / 2 / shape, 1.5)) * shape * peak / stiffness, MAX_PEAK_SLIP)
