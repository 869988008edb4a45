"""A planar pose graph, solved by Gauss-Newton steps on SciPy's sparse LU (Grisetti et al., 2010).

The odometry's scale is an unknown too. Bends show it, and it then carries the car down plain straights.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from chicane_common.geometry import Array, Pose, wrap

HUBER = 3.0  # standard deviations
SCALE_SIGMA = 0.1
ANCHOR = 1e9  # information that holds the first pose
CONVERGED = 1e-3  # m and rad


class Edge(NamedTuple):
    """`pose` is that of node `end` in the frame of node `start`."""

    start: int
    end: int
    pose: Pose
    information: Array
    #: "odometry", "scan" or "loop".
    kind: str


class PoseGraph:
    def __init__(self) -> None:
        self.poses: list[Pose] = []
        self.edges: list[Edge] = []
        #: True distance over that of the odometry.
        self.scale = 1.0
        #: The standard deviation of an odometry edge's length, where it is known better than the edges say.
        self.odometry_sigma = math.inf

    def optimise(self, iterations: int, robust: bool = True) -> None:
        if not self.edges:
            return
        edges, poses = _Edges(self.edges, self.odometry_sigma), np.array(self.poses)
        count = poses.size + 1
        # Each edge touches seven unknowns: two poses, and the scale, which is the last.
        columns = np.column_stack(
            [3 * edges.nodes[:, [0, 0, 0, 1, 1, 1]] + [0, 1, 2] * 2, np.full(len(edges.nodes), count - 1)]
        )
        places = np.repeat(columns, 7, axis=1).ravel(), np.tile(columns, 7).ravel()
        priors = sparse.diags(np.r_[[ANCHOR] * 3, np.zeros(count - 4), SCALE_SIGMA**-2])
        for _ in range(iterations):
            residuals, jacobians = edges.linearised(poses, self.scale)
            weights = HUBER / np.maximum(edges.misfits(residuals) if robust else np.zeros(1), HUBER)
            weighted = jacobians.transpose(0, 2, 1) @ (edges.information * weights[:, None, None])
            hessian = sparse.csc_matrix(((weighted @ jacobians).ravel(), places), (count, count)) + priors
            gradient = np.bincount(columns.ravel(), (weighted @ residuals[..., None]).ravel(), count)
            gradient[-1] += (self.scale - 1) / SCALE_SIGMA**2
            step = spsolve(hessian.tocsc(), -gradient)
            poses += step[:-1].reshape(-1, 3)
            self.scale += float(step[-1])
            if np.abs(step).max() < CONVERGED:
                break
        self.poses = [Pose(x, y, wrap(yaw)) for x, y, yaw in poses.tolist()]

    def misfits(self) -> Array:
        """How far each edge is stretched, in standard deviations."""
        edges = _Edges(self.edges, self.odometry_sigma)
        return edges.misfits(edges.linearised(np.array(self.poses), self.scale)[0])


class _Edges:
    def __init__(self, edges: list[Edge], odometry_sigma: float) -> None:
        self.nodes = np.array([edge[:2] for edge in edges])
        self.information = np.array([edge.information for edge in edges])
        self._measured = np.array([edge.pose for edge in edges])
        is_odometry = np.array([edge.kind == "odometry" for edge in edges])
        self._scaled = self._measured * [1, 1, 0] * is_odometry[:, None]
        self.information[:, 0, 0] = np.maximum(self.information[:, 0, 0], is_odometry / odometry_sigma**2)

    def linearised(self, poses: Array, scale: float) -> tuple[Array, Array]:
        start, end = poses[self.nodes[:, 0]], poses[self.nodes[:, 1]]
        (dx, dy, turn), cos, sin = (end - start).T, np.cos(start[:, 2]), np.sin(start[:, 2])
        x, y, zero, one = cos * dx + sin * dy, cos * dy - sin * dx, 0 * dx, 0 * dx + 1
        residuals = np.column_stack([x, y, turn]) - self._measured - (scale - 1) * self._scaled
        residuals[:, 2] = wrap(residuals[:, 2])
        jacobians = [
            [-cos, -sin, y, cos, sin, zero, -self._scaled[:, 0]],
            [sin, -cos, -x, -sin, cos, zero, -self._scaled[:, 1]],
            [zero, zero, -one, zero, zero, one, zero],
        ]
        return residuals, np.array(jacobians).transpose(2, 0, 1)

    def misfits(self, residuals: Array) -> Array:
        return np.sqrt(np.abs(np.einsum("ei,eij,ej->e", residuals, self.information, residuals)))
