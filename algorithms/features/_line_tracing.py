"""Following lines through the line filter's output."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from floeline.algorithms._tile import Codes, Floats
from floeline.algorithms.features._line_filter import ACROSS, ALONG, CLUTTER_BLOCK, MARGIN

Doubles = NDArray[np.float64]

SEED = 1.5
"""Contrast, in units of the clutter, at which a line is taken up."""
BREAK_EVEN = 0.9
"""A step over less contrast than this counts against a line, and one over more counts for it."""
CEILING = 3.5
"""No step counts for more, so a line must be long as well as strong."""
PATIENCE = 6.0
"""A line is given up, and cut back to where it was best, once this much evidence has been lost."""
_LONGEST = 4096


def trace(
    contrast: Floats, direction: Codes, clutter: Floats, bank: NDArray[np.bool_], least_evidence: float
) -> list[Doubles]:
    """Lines as (step, 3) arrays of row, column and evidence, a pixel apart. `contrast` is overwritten."""
    seeds = _normalise(contrast, direction, clutter, bank)
    seeds = seeds[np.argsort(-contrast.ravel()[seeds], kind="stable")]
    taken, path = np.zeros(contrast.shape, np.bool_), np.empty((2 * _LONGEST + 1, 3))
    lines, done = [], 0
    while True:
        done, first, last = _next_line(contrast, direction, seeds, done, least_evidence, taken, path)
        if first == last:
            return lines
        lines.append(path[first:last].copy())


@njit(nogil=True, cache=True)
def _normalise(contrast: Floats, direction: Codes, clutter: Floats, bank: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Divide by the clutter, drop what has water on a flank, and give the flat indices of the peaks."""
    height, width = contrast.shape
    seeds = [0 for _ in range(0)]
    for row in range(MARGIN, height - MARGIN):
        scales = clutter[row // CLUTTER_BLOCK]
        for column in range(MARGIN, width - MARGIN):
            value = contrast[row, column] / scales[column // CLUTTER_BLOCK]
            if value > BREAK_EVEN:
                down, across = ACROSS[direction[row, column], 0], ACROSS[direction[row, column], 1]
                if not (bank[row + down, column + across] and bank[row - down, column - across]):
                    value = np.float32(0)
                elif value > SEED and value >= contrast[row, column - 1] and value >= contrast[row - 1, column]:
                    seeds.append(row * width + column)
            contrast[row, column] = value
    return np.array(seeds)


@njit(nogil=True, cache=True)
def _next_line(
    score: Floats,
    direction: Codes,
    seeds: NDArray[np.int64],
    done: int,
    least_evidence: float,
    taken: NDArray[np.bool_],
    path: Doubles,
) -> tuple[int, int, int]:
    """Try seeds until one grows into a line. Gives the seeds used so far, and the part of `path` that it fills."""
    for index in range(done, len(seeds)):
        row, column = divmod(seeds[index], score.shape[1])
        if taken[row, column]:
            continue
        path[_LONGEST, 0], path[_LONGEST, 1] = row, column
        path[_LONGEST, 2] = evidence = min(score[row, column], CEILING) - BREAK_EVEN
        first = last = _LONGEST
        for way in range(-1, 2, 2):
            steps, gained = _follow(score, direction, taken, path, way)
            first, last = min(first, _LONGEST + way * steps), max(last, _LONGEST + way * steps)
            evidence += gained
            # Marking as it goes would block the line's own way; this stops a ring from being followed twice.
            for step in range(4, steps + 1):
                _take(taken, path[_LONGEST + way * step])
        for step in range(first, last + 1):
            _take(taken, path[step])
        if evidence >= least_evidence:
            return index + 1, first, last + 1
    return len(seeds), 0, 0


@njit(nogil=True, cache=True, inline="always")
def _take(taken: NDArray[np.bool_], point: Doubles) -> None:
    for row in range(int(point[0] + 0.5) - 2, int(point[0] + 0.5) + 3):
        for column in range(int(point[1] + 0.5) - 2, int(point[1] + 0.5) + 3):
            taken[row, column] = True


@njit(nogil=True, cache=True)
def _follow(score: Floats, direction: Codes, taken: NDArray[np.bool_], path: Doubles, way: int) -> tuple[int, float]:
    """Walk from the middle of `path` one way, along the crest. Gives the steps worth keeping, and their evidence."""
    row, column = path[_LONGEST, 0], path[_LONGEST, 1]
    start = direction[int(row), int(column)]
    down, across = way * ALONG[start, 0], way * ALONG[start, 1]
    total = best = 0.0
    kept = 0
    for step in range(1, _LONGEST + 1):
        row, column = row + down, column + across
        if not (4 <= row < score.shape[0] - 5 and 4 <= column < score.shape[1] - 5):
            break
        if step > 8 and (row - path[_LONGEST, 0]) ** 2 + (column - path[_LONGEST, 1]) ** 2 < 4:
            break
        peak = weight = shift = turn_down = turn_across = 0.0
        for side in range(-1, 2):
            y, x = int(row + side * across + 0.5), int(column - side * down + 0.5)
            along_down, along_across = ALONG[direction[y, x], 0], ALONG[direction[y, x], 1]
            agreement = along_down * down + along_across * across
            if abs(agreement) > 0.75 and not taken[y, x]:
                value = score[y, x]
                peak = max(peak, value)
                pull = value**4
                weight += pull
                shift += pull * ((y - row) * across - (x - column) * down)
                turn_down += pull * along_down * np.sign(agreement)
                turn_across += pull * along_across * np.sign(agreement)
        if peak > BREAK_EVEN / 2:
            row, column = row + 0.5 * shift / weight * across, column - 0.5 * shift / weight * down
            down, across = down + 0.3 * turn_down / weight, across + 0.3 * turn_across / weight
            norm = np.sqrt(down**2 + across**2)
            down, across = down / norm, across / norm
        gain = min(peak, CEILING) - BREAK_EVEN
        path[_LONGEST + way * step, 0], path[_LONGEST + way * step, 1], path[_LONGEST + way * step, 2] = (
            row,
            column,
            gain,
        )
        total += gain
        if total > best:
            best, kept = total, step
        elif total < best - PATIENCE:
            break
    return kept, best
