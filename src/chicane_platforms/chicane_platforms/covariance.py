"""Carry a driver's covariance through a change of variables."""

from __future__ import annotations

import numpy as np

from chicane_common.geometry import Array


def transformed(covariance: tuple[float, ...], jacobian: Array) -> tuple[float, ...]:
    """J C J^T, 3 by 3 in row order. An unknown (empty) or non-finite covariance gives an empty one."""
    if not covariance or not np.isfinite(covariance).all():
        return ()
    return tuple((jacobian @ np.reshape(covariance, (3, 3)) @ jacobian.T).ravel().tolist())
