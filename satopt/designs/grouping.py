"""Put points into groups of one size that are close together. One group may be smaller."""

import numpy as np

from formulations.support.typing import Floats, Ints
from satopt.designs.pairing import best_pairs

MOST_AT_ONCE = 1000


def similar_groups(points: Floats, size: int) -> Ints:
    """Return a label for each point, so that distances inside the groups have a small sum.

    For up to `MOST_AT_ONCE` points, pairs have the least sum, and larger groups one that no
    exchange of two points lowers. More points are first cut into regions.
    """
    from scipy.spatial.distance import cdist

    labels = np.empty(len(points), dtype=np.int64)
    for rows in _regions(points, np.arange(len(points)), size, max(MOST_AT_ONCE, size)):
        # Rounded, so that float error does not choose between equal distances.
        distances = cdist(points[rows], points[rows]).round(9)
        found = best_pairs(distances) if size == 2 else _exchanged(points[rows], distances, size)
        labels[rows] = rows[np.unique(found, return_index=True)[1]][found]
    return labels


def _regions(points: Floats, rows: Ints, size: int, most: int) -> list[Ints]:
    """Halve the rows across their longest axis, at a whole number of groups, until they are few."""
    if len(rows) <= most:
        return [rows]
    centred = points[rows] - points[rows].mean(axis=0)
    axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    order = rows[np.argsort((centred @ axis).round(9), kind="stable")]
    halves = np.split(order, [size * max(len(rows) // size // 2, 1)])
    return [region for half in halves for region in _regions(points, half, size, most)]


def _exchanged(points: Floats, distances: Floats, size: int) -> Ints:
    """Start from regions of one group each, and exchange points while that lowers the sum."""
    everyone, labels = np.arange(len(points)), np.empty(len(points), dtype=np.int64)
    for label, rows in enumerate(_regions(points, everyone, size, size)):
        labels[rows] = label
    to_group = distances @ np.eye(labels.max() + 1)[labels]
    improved = True
    while improved:
        improved = False
        for i in everyone:
            own = labels[i]
            gains = to_group[i, own] - to_group[i, labels] + 2 * distances[i]
            gains += to_group[everyone, labels] - to_group[:, own]
            gains[labels == own] = 0
            if gains[j := gains.argmax()] > 1e-8:
                to_group[:, own] += distances[j] - distances[i]
                to_group[:, labels[j]] -= distances[j] - distances[i]
                labels[i], labels[j], improved = labels[j], own, True
    return labels
