"""The pieces of leads and ridges in one window of a scene, found at several widths."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from floeline.algorithms._arrays import Codes, Doubles, Floats, Mask, Window
from floeline.algorithms._fastmath import kernel
from floeline.algorithms._surface import Surface
from floeline.algorithms.features._line_filter import CLUTTER_BLOCK, MARGIN, clutter, line_response
from floeline.algorithms.features._line_sections import normals, sample, sections
from floeline.algorithms.features._line_tracing import trace

_MEASURES = ("width", "evidence", "contrast_db", "cross_db", "open", "in_ice")
VERTEX = np.dtype([("at", "f4", 2), *((name, "f4") for name in _MEASURES)])
"""Row and column from the scene's corner; width in pixels; the vertex's share of the line's evidence; contrast
against the banks in the first and second band; whether the map has water or new ice there; and
whether it has ice on both banks."""

LEVELS = 5
"""Each halves the resolution. The first suits lines up to 5 pixels wide, and the last up to 80."""
HALO = 96
CONVINCING = 16.0
"""Evidence that random texture, of any grain, hardly ever gathers along a line."""
_WORTH_JOINING = 7.0
_OPEN_DB = 8.0
"""How far under the ice around them water and new ice are put, since wind may make them as bright or brighter."""
_LEAST_CLUTTER_DB = 0.15
_BACKGROUND_BLOCK = 16
_LEAST_VERTICES = 4


@dataclass(frozen=True)
class Piece:
    vertices: NDArray[np.void]
    bright: bool


@dataclass(frozen=True)
class _Candidate:
    points: Doubles
    evidence: Doubles
    scale: int
    sign: int
    band: int
    clutter_db: float

    @property
    def rank(self) -> tuple[bool, float]:
        """A line shows at several levels. The coarser have fewer steps to gather evidence, but bridge more gaps."""
        total = float(self.evidence.sum())
        return total >= CONVINCING, total * self.scale**0.75


def line_pieces(sigma0_db: Floats, surface: Codes, origin: tuple[int, int], core: Window) -> list[Piece]:
    """The pieces in the part `core` of a scene, given a window with `HALO` around it. `sigma0_db` is (band, y, x)."""
    open_sea = surface <= Surface.NEW_ICE
    ice = ~open_sea & (surface <= Surface.UNKNOWN_ICE)
    if not ice.any():
        return []
    images = [_with_dark_water(band, surface, ice) for band in sigma0_db]
    masks = [
        (np.pad(mostly_ice, MARGIN), np.pad(~mostly_open, MARGIN, constant_values=True))
        for mostly_ice, mostly_open in zip(_majorities(ice), _majorities(open_sea), strict=True)
    ]
    candidates = [found for band, image in enumerate(images) for found in _candidates(image, masks, band)]

    claimed = np.zeros(surface.shape, np.bool_)
    low, high = np.array([[side.start for side in core], [side.stop for side in core]])
    pieces = []
    for candidate in sorted(candidates, key=lambda candidate: candidate.rank, reverse=True):
        if candidate.evidence @ ~sample(claimed, candidate.points) < _WORTH_JOINING / 2:
            continue
        points, along, width, depth = sections(
            images[candidate.band], candidate.points, candidate.sign, candidate.scale
        )
        if len(points) < _LEAST_VERTICES or len(points) * candidate.scale < 2.5 * width.mean():
            continue
        vertices = np.zeros(len(points), VERTEX)
        vertices["at"], vertices["width"], vertices["open"] = points + origin + 0.5, width, sample(open_sea, points)
        # The filter's bars lose most of a short line, however deep it is; its profiles do not.
        bonus = min(max(4 * (depth.mean() / candidate.clutter_db - 3), 0), 12)
        vertices["evidence"] = np.interp(along, np.arange(len(candidate.points)), candidate.evidence, 0, 0)
        vertices["evidence"] += bonus / len(points)
        side = normals(points) * (0.6 * width[:, None] + 2)
        places = np.array([points, points - side, points + side])
        inside = ((places > -0.5) & (places < np.array(ice.shape) - 0.5)).all(-1)
        vertices["in_ice"] = (sample(ice, places) & inside)[1:].all(0)
        for name, band in zip(("contrast_db", "cross_db"), sigma0_db, strict=False):
            middle, left, right = sample(band, places)
            vertices[name] = middle - (left + right) / 2
        free = ~sample(claimed, points)
        _claim(claimed, points, width / 2 + 1 + candidate.scale / 2)
        for run in _runs(vertices, free):
            if run["evidence"].sum() >= _WORTH_JOINING / 2:
                mine = ((run["at"] >= low) & (run["at"] < high)).all(1)
                pieces += [Piece(part, candidate.sign > 0) for part in _runs(run, mine)]
    return pieces


def _runs(vertices: NDArray[np.void], keep: Mask) -> list[NDArray[np.void]]:
    if keep.all():
        return [vertices]
    bounds = np.flatnonzero(np.diff(keep, prepend=False, append=False)).reshape(-1, 2)
    return [vertices[start:stop] for start, stop in bounds if stop - start >= _LEAST_VERTICES]


def _candidates(image: Floats, masks: list[tuple[Mask, Mask]], band: int) -> Iterator[_Candidate]:
    """From coarse to fine. The second band is noisier, and only has to show the leads that the first hides."""
    coarser = None
    for level, values in reversed(list(enumerate(_pyramid(image, lambda total: total / 4)))):
        if band and not level:
            break
        ice, bank = masks[level]
        response, smooth = line_response(_framed(values))
        own = scatter = np.maximum(clutter(smooth, ice), _LEAST_CLUTTER_DB)
        if coarser is not None:
            # Texture with a coarse grain is smooth at this level, and its every trough would pass for a line.
            rows, columns = (
                ((np.arange(size) + 0.5) / 2 + MARGIN / 2 / CLUTTER_BLOCK).astype(int) for size in own.shape
            )
            scatter = np.maximum(own, coarser.take(rows, 0, mode="clip").take(columns, 1, mode="clip"))
        coarser = own
        for kind, sign in enumerate((-1,) if band else (-1, 1)):
            for path in trace(response[kind], scatter, bank, _WORTH_JOINING):
                points = (path[:, :2] - MARGIN + 0.5) * 2**level - 0.5
                local = float(sample(scatter, path[:, :2] / CLUTTER_BLOCK - 0.5).mean())
                yield _Candidate(points, path[:, 2], 2**level, sign, band, local)


def _pyramid(image: NDArray[Any], finish: Callable[[NDArray[Any]], NDArray[Any]]) -> list[NDArray[Any]]:
    """The image, and then ever coarser sums of 2 x 2 pixels, each passed through `finish`."""
    levels = [image]
    while len(levels) < LEVELS and min(levels[-1].shape) >= 8:
        height, width = (size // 2 * 2 for size in levels[-1].shape)
        rows = levels[-1][0:height:2] + levels[-1][1:height:2]
        levels.append(finish(rows[:, 0:width:2] + rows[:, 1:width:2]))
    return levels


def _majorities(mask: Mask) -> list[Mask]:
    """The mask at each level: whether over half of the pixels that a coarse one stands for are in it."""
    levels = _pyramid(mask.view(np.uint8), lambda total: total.astype(np.uint16))
    return [count > 4**level // 2 for level, count in enumerate(levels)]


def _framed(image: Floats) -> Floats:
    """With a margin as bright as the picture is near its border, which gives a lead there a bank to stand out from."""
    from scipy import ndimage

    framed = np.pad(image, MARGIN, "edge")
    for side in (framed, framed[::-1], framed.T, framed.T[::-1]):
        near = side[MARGIN:-MARGIN][: 2 * MARGIN]
        side[:MARGIN] = ndimage.uniform_filter1d(near.mean(0), 4 * MARGIN, mode="nearest")
    return framed


def _with_dark_water(sigma0_db: Floats, surface: Codes, ice: Mask) -> Floats:
    """One picture in which every lead is dark, whatever it was named, and what is masked looks like the ice by it."""
    from scipy import ndimage

    if ice.all():
        return sigma0_db
    sums = np.zeros((2, *(-(-size // _BACKGROUND_BLOCK) for size in ice.shape)), np.float32)
    _sum_blocks(sigma0_db, ice, sums)
    total, count = ndimage.gaussian_filter(sums, (0, 2, 2), mode="constant")
    background = (total + sums[0].sum() / sums[1].sum()) / (count + 1)
    image = np.empty_like(sigma0_db)
    _fill(sigma0_db, surface, background, image)
    return image


@kernel
def _sum_blocks(values: Floats, where: Mask, sums: Floats) -> None:
    for row in range(values.shape[0]):
        for block in range(sums.shape[2]):
            total = count = np.float32(0)
            for column in range(block * _BACKGROUND_BLOCK, min((block + 1) * _BACKGROUND_BLOCK, values.shape[1])):
                if where[row, column]:
                    total += values[row, column]
                    count += np.float32(1)
            sums[0, row // _BACKGROUND_BLOCK, block] += total
            sums[1, row // _BACKGROUND_BLOCK, block] += count


@kernel
def _fill(sigma0_db: Floats, surface: Codes, background: Floats, image: Floats) -> None:
    for row in range(image.shape[0]):
        around = background[row // _BACKGROUND_BLOCK]
        for column in range(image.shape[1]):
            value, code = sigma0_db[row, column], surface[row, column]
            if code <= Surface.NEW_ICE.value:
                value = min(value, around[column // _BACKGROUND_BLOCK] - np.float32(_OPEN_DB))
            elif code > Surface.UNKNOWN_ICE.value:
                value = around[column // _BACKGROUND_BLOCK]
            image[row, column] = value


@kernel
def _claim(claimed: Mask, points: Doubles, radii: Doubles) -> None:
    for index in range(len(points)):
        y, x, radius = points[index, 0], points[index, 1], radii[index]
        for row in range(max(0, int(y - radius)), min(claimed.shape[0], int(y + radius) + 2)):
            for column in range(max(0, int(x - radius)), min(claimed.shape[1], int(x + radius) + 2)):
                if (row - y) ** 2 + (column - x) ** 2 <= radius**2:
                    claimed[row, column] = True
