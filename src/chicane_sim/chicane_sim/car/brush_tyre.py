"""The brush (Fiala) tyre with combined slip, whose sliding friction is below its static friction.

The tread is equally stiff both ways, so the force opposes the slip velocity. The contact pressure is
parabolic. With u = stiffness * slip / (3 static) and r = sliding / static, the force per load is
static * (3 u - 3 (2 - r) u² + (3 - 2 r) u³) up to u = 1, where the whole patch slides.
"""

from __future__ import annotations

from scipy.optimize import brentq

from chicane_common.jit import kernel


def friction_coefficients(peak: float, sliding_ratio: float) -> tuple[float, float]:
    """The static and the sliding friction of a tyre whose force per load peaks at `peak`."""

    def peak_per_static(ratio: float) -> float:
        return (4 - 3 * ratio) / (3 - 2 * ratio) ** 2

    ratio = brentq(lambda ratio: ratio / peak_per_static(ratio) - sliding_ratio, 0.0, 1.0)
    return peak / peak_per_static(ratio), peak * sliding_ratio


@kernel
def secant_stiffness(slip: float, stiffness: float, static: float, sliding: float) -> float:
    """Force per load and per slip. `slip` is the slip speed over the wheel's rolling speed."""
    used, ratio = stiffness * slip / (3 * static), sliding / static
    if used >= 1:
        return sliding / slip
    return stiffness * (1 - (2 - ratio) * used + (1 - 2 * ratio / 3) * used * used)
