"""Which closed corridor of a map is the track.

Walls too close for the car to pass between form one cluster. Every cell belongs to its nearest cluster; the
borders, or ridges, run midway between walls (a generalised Voronoi diagram). The ridges round any group of
clusters form a loop. The track is the loop that is longest for its width, which rules out both the ground
outside a circuit and a turn round an obstacle. Lidar spray, the free streaks that SLAM leaves beyond a gap,
makes slender loops too, but between unknown cells: so a loop counts by how much of it has real walls.
"""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from chicane_common.geometry import Array
from chicane_common.maps import UNKNOWN, OccupancyMap

_MIN_SLENDERNESS = 5.0  # length / mean width; a turn round a lone pillar scores 3 or 4
_SEEDS = 4  # how many of a region's largest clusters are tried as the infield
_MIN_WIDER_SCORE = 0.75  # share of the score that a loop through a wider gap must keep
_MIN_LONGER_SCORE = 1.15  # factor by which a longer loop must raise the score
_FULLY_SEEN = 0.8  # share of a loop's sides that are real walls, from which it counts in full
_MIN_SEEN = 0.1  # share below which loops count alike, as in a map drawn without walls
_SEEN_POWER = 4  # spray is often ten times as slender as a track
_FRINGE = 3.0  # cells of unknown that may lie in front of a wall


class _Ridges(NamedTuple):
    """One entry for each pair of neighbouring clusters in a region. Lengths are in cells."""

    region: Array
    first: Array
    second: Array
    walled_length: Array  # leaves out stretches that only the map's edge bounds
    area: Array
    gap: Array
    seen_length: Array  # as `walled_length`, with half for each side that is a wall and not unknown space

    def among(self, chosen: Array) -> _Ridges:
        return _Ridges(*(column[chosen] for column in self))


def corridor_centre_line(grid: OccupancyMap, half_width: float, start: Array | None) -> Array | None:
    """The best loop as rough world points, or None. `start` is a free point from which it must be reached."""
    clearance = grid.clearance
    drivable = (clearance > half_width + grid.resolution / 2).astype(np.uint8)
    drivable[[0, -1], :] = drivable[:, [0, -1]] = 0
    beside_wall = _beside_wall(grid, drivable, half_width)  # first, while no other large array is held
    owners = cv2.distanceTransformWithLabels(drivable, cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_CCOMP)[1]
    _, regions = cv2.connectedComponents(drivable, connectivity=4)
    ridges = _find_ridges(grid, regions, owners, beside_wall)
    if start is not None:
        ridges = ridges.among(ridges.region == _region_at(grid, regions, start))

    best, best_region, best_group = 0.0, 0, np.zeros(0, bool)
    best_is_spray, best_too_wide = False, 0.0
    clusters = int(owners.max()) + 1
    for region in np.unique(ridges.region):
        local = ridges.among(ridges.region == region)
        lengths = np.maximum(local.seen_length, _MIN_SEEN * local.walled_length)
        size = np.bincount(np.r_[local.first, local.second], np.tile(lengths, 2))
        for seed in np.argsort(-size, kind="stable")[: min(_SEEDS, np.count_nonzero(size))]:
            rank, group = _grow(local, np.arange(clusters) == seed)
            length, area, seen = _totals(local, group)
            if _slenderness(length, area) <= _MIN_SLENDERNESS:
                best_too_wide = max(best_too_wide, rank)
            elif rank > best:
                best, best_region, best_group, best_is_spray = (
                    rank,
                    region,
                    group,
                    bool(seen < _MIN_SEEN * length),
                )
    # Spray does not become the track because the room beside it is too wide to be one.
    if not best_region or (best_is_spray and best_too_wide > best):
        return None
    outlines, _ = cv2.findContours(best_group.astype(np.uint8)[owners], cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)
    loops = [outline[:, 0] for outline in outlines]
    loop = max(loops, key=lambda cells: np.count_nonzero(regions[cells[:, 1], cells[:, 0]] == best_region))
    return grid.to_world(loop + 0.5)


def _region_at(grid: OccupancyMap, regions: Array, point: Array) -> int:
    """From a point too near a wall, walk away from the wall first. 0 if no region is reached."""
    column, row = np.floor(grid.to_grid(point)).astype(int)
    while not regions[row, column]:
        top, left = max(row - 1, 0), max(column - 1, 0)
        around = grid.clearance[top : row + 2, left : column + 2]
        if around.max() <= grid.clearance[row, column]:
            break
        down, across = np.unravel_index(around.argmax(), around.shape)
        row, column = top + down, left + across
    return int(regions[row, column])


def _beside_wall(grid: OccupancyMap, drivable: Array, half_width: float) -> Array:
    """Flattened, for each cell: False if what bounds it is unknown space, or a speck in unknown space."""
    if not (unknown := grid.cells == UNKNOWN).any():
        return np.ones(grid.cells.size, bool)
    is_wall = _is_near(grid, _walls(grid, 2 * half_width)) | ~_is_near(grid, unknown)
    # The cells that the car cannot reach are numbered from 1, row by row. Others get their nearest's number.
    nearest = cv2.distanceTransformWithLabels(drivable, cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL)[1]
    return np.asarray(np.r_[False, is_wall[drivable == 0]][nearest.ravel()])


def _walls(grid: OccupancyMap, least_length: float) -> Array:
    """The occupied cells, less the specks."""
    _, blobs, stats, _ = cv2.connectedComponentsWithStats((grid.cells > 0).astype(np.uint8))
    long = stats[:, [cv2.CC_STAT_WIDTH, cv2.CC_STAT_HEIGHT]].max(axis=1) * grid.resolution >= least_length
    long[0] = False
    return np.asarray(long[blobs])


def _is_near(grid: OccupancyMap, marked: Array) -> Array:
    """Where a marked cell is about as near as the nearest that is not free."""
    distances = cv2.distanceTransform((~marked).astype(np.uint8), cv2.DIST_L2, 5)
    return np.asarray(distances <= grid.clearance / grid.resolution + _FRINGE)


def _find_ridges(grid: OccupancyMap, regions: Array, owners: Array, beside_wall: Array) -> _Ridges:
    height, width = owners.shape
    flat = owners.ravel()
    across, up = (np.flatnonzero(flat[:-step] != flat[step:]) for step in (1, width))
    here, there = np.r_[across, up], np.r_[across + 1, up + width]
    region = np.maximum(regions.ravel()[here], regions.ravel()[there])
    here, there, region = here[region > 0], there[region > 0], region[region > 0]

    half_gap = grid.clearance.ravel()[here].astype(float) / grid.resolution
    row, column = np.divmod(here, width)
    to_edge = np.minimum.reduce([row + 1, column + 1, height - row, width - column])
    walled = to_edge > 1.1 * half_gap + 2  # The Voronoi regions are only accurate to a few per cent.
    first, second = np.minimum(flat[here], flat[there]), np.maximum(flat[here], flat[there])
    # Two clusters can meet in one region only, as a second would have to cross one of them.
    _, sample, pair = np.unique(first.astype(np.int64) << 32 | second, return_index=True, return_inverse=True)
    gap = np.full(len(sample), np.inf)
    np.minimum.at(gap, pair, 2 * half_gap)
    step = np.pi / 4  # The mean length of line for each cell edge that it crosses.
    length, area = np.bincount(pair, step * walled), np.bincount(pair, step * 2 * half_gap)
    seen = np.bincount(pair, step * walled * (0.5 * beside_wall[here] + 0.5 * beside_wall[there]))
    return _Ridges(region[sample], first[sample], second[sample], length, area, gap, seen)


def _slenderness(length: Array, area: Array) -> Array:
    return np.asarray(length**2 / np.maximum(area, 1.0))


def _score(length: Array, area: Array, seen: Array) -> Array:
    share = np.clip(seen / np.maximum(length, 1.0), _MIN_SEEN, _FULLY_SEEN)
    return np.asarray(_slenderness(length, area) * (share / _FULLY_SEEN) ** _SEEN_POWER)


def _totals(ridges: _Ridges, group: Array) -> list[Array]:
    """The length, area and seen length of the loop round `group`."""
    on_loop = group[ridges.first] != group[ridges.second]
    return [column[on_loop].sum() for column in (ridges.walled_length, ridges.area, ridges.seen_length)]


def _grow(ridges: _Ridges, group: Array) -> tuple[float, Array]:
    """Add neighbouring clusters while that makes a much longer lap, or passes them by a wider gap."""
    ends = np.r_[ridges.first, ridges.second]
    *measures, gaps = (
        np.tile(each, 2) for each in (ridges.walled_length, ridges.area, ridges.seen_length, ridges.gap)
    )
    while True:
        on_loop = group[ridges.first] != group[ridges.second]
        totals = _totals(ridges, group)
        score = float(_score(*totals))
        # Taking in a cluster swaps its ridges that are on the loop for those that are not.
        leaving = np.tile(on_loop, 2)
        sign = np.where(leaving, -1.0, 1.0)
        changes = [np.bincount(ends, sign * measure, len(group)) for measure in measures]
        scores = _score(*(total + change for total, change in zip(totals, changes, strict=True)))
        gap_now, gap_then = np.full((2, len(group)), np.inf)
        np.minimum.at(gap_now, ends[leaving], gaps[leaving])
        np.minimum.at(gap_then, ends[~leaving], gaps[~leaving])
        neighbour = ~group & np.isfinite(gap_now)
        wider = neighbour & (gap_then > gap_now) & (scores > _MIN_WIDER_SCORE * score)
        longer = neighbour & (scores > _MIN_LONGER_SCORE * score)
        if wider.any():
            group[np.where(wider, gap_now, np.inf).argmin()] = True
        elif longer.any():
            group[np.where(longer, scores, 0).argmax()] = True
        else:
            return score, group
