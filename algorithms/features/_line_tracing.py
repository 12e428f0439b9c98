"""Following lines through the line filter's output."""

import numpy as np

from floeline.algorithms._arrays import Doubles, Floats, Indices, Mask
from floeline.algorithms._fastmath import kernel
from floeline.algorithms.features._line_filter import ACROSS, ALONG, CLUTTER_BLOCK, DIRECTION_BITS, STEPS_PER_DB, Shorts

SEED = 1.5
"""Contrast, in units of the clutter, at which a line is taken up."""
BREAK_EVEN = 0.9
"""A step over less contrast than this counts against a line, and one over more counts for it."""
CEILING = 3.5
"""No step counts for more, so a line must be long as well as strong."""
PATIENCE = 6.0
"""A line is given up, and cut back to where it was best, once this much evidence has been lost."""
_LONGEST = 4096


def trace(response: Shorts, clutter_db: Floats, bank: Mask, least_evidence: float) -> list[Doubles]:
    """Lines as (step, 3) arrays of row, column and evidence, a pixel apart. Both flanks must lie on `bank`."""
    height, width = response.shape
    clutter = clutter_db * np.float32(STEPS_PER_DB)
    limits = np.minimum(SEED * clutter, 32767).astype(np.int16)
    seeds = np.flatnonzero(response > limits.repeat(CLUTTER_BLOCK, 1)[:, :width].repeat(CLUTTER_BLOCK, 0)[:height])
    rows, columns = np.divmod(seeds, width)
    strength = response.take(seeds) / clutter[rows // CLUTTER_BLOCK, columns // CLUTTER_BLOCK]
    seeds = seeds[np.argsort(-strength, kind="stable")]

    taken, path = np.zeros(response.shape, np.bool_), np.empty((2 * _LONGEST + 1, 3))
    lines: list[Doubles] = []
    done = 0
    while True:
        done, first, last = _next_line(response, clutter, bank, taken, path, seeds, done, least_evidence)
        if first == last:
            return lines
        lines.append(path[first:last].copy())


@kernel
def _next_line(
    response: Shorts,
    clutter: Floats,
    bank: Mask,
    taken: Mask,
    path: Doubles,
    seeds: Indices,
    done: int,
    least_evidence: float,
) -> tuple[int, int, int]:
    """Try seeds until one grows into a line. Gives the seeds used so far, and the part of `path` that it fills."""
    for index in range(done, len(seeds)):
        row, column = seeds[index] // taken.shape[1], seeds[index] % taken.shape[1]
        score = 0.0 if taken[row, column] else _score(response, clutter, bank, row, column)
        if score == 0:
            continue
        path[_LONGEST, 0], path[_LONGEST, 1] = row, column
        path[_LONGEST, 2] = evidence = min(score, CEILING) - BREAK_EVEN
        first = last = _LONGEST
        for way in range(-1, 2, 2):
            steps, gained = _follow(response, clutter, bank, taken, path, way)
            first, last = min(first, _LONGEST + way * steps), max(last, _LONGEST + way * steps)
            evidence += gained
            # The first way leaves the seed free for the second, which then cannot go round a ring again.
            for step in range(first, last + 1 if way > 0 else _LONGEST - 3):
                for y in range(int(path[step, 0] - 1.5), int(path[step, 0] + 3.5)):
                    for x in range(int(path[step, 1] - 1.5), int(path[step, 1] + 3.5)):
                        taken[y, x] = True
        if evidence >= least_evidence:
            return index + 1, first, last + 1
    return len(seeds), 0, 0


@kernel
def _score(response: Shorts, clutter: Floats, bank: Mask, row: int, column: int) -> float:
    """Contrast in units of the clutter; nothing where a flank is water."""
    angle = response[row, column] & DIRECTION_BITS
    down, across = ACROSS[angle, 0], ACROSS[angle, 1]
    if bank[row + down, column + across] and bank[row - down, column - across]:
        return float((response[row, column] - angle) / clutter[row // CLUTTER_BLOCK, column // CLUTTER_BLOCK])
    return 0.0


@kernel
def _follow(response: Shorts, clutter: Floats, bank: Mask, taken: Mask, path: Doubles, way: int) -> tuple[int, float]:
    """Walk from the middle of `path` one way, along the crest. Gives the steps worth keeping, and their evidence."""
    row, column = path[_LONGEST, 0], path[_LONGEST, 1]
    start = response[int(row), int(column)] & DIRECTION_BITS
    down, across = way * ALONG[start, 0], way * ALONG[start, 1]
    total = best = 0.0
    kept = 0
    for step in range(1, _LONGEST + 1):
        row, column = row + down, column + across
        if not (5 <= row < taken.shape[0] - 6 and 5 <= column < taken.shape[1] - 6):
            break
        if step > 8 and (row - path[_LONGEST, 0]) ** 2 + (column - path[_LONGEST, 1]) ** 2 < 4:
            break
        peak = weight = shift = turn_down = turn_across = 0.0
        for side in range(-1, 2):
            y, x = int(row + side * across + 0.5), int(column - side * down + 0.5)
            angle = response[y, x] & DIRECTION_BITS
            along_down, along_across = ALONG[angle, 0], ALONG[angle, 1]
            agreement = along_down * down + along_across * across
            if abs(agreement) > 0.75 and not taken[y, x]:
                value = _score(response, clutter, bank, y, x)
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
