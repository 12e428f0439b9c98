"""The cells of the daily product: what a scene says of each, how two scenes are merged, and the layers that follow."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from floeline.algorithms._arrays import Codes, Doubles, Mask
from floeline.algorithms._surface import ICE, OPEN_SEA, Surface
from floeline.algorithms.features._concentration import EDGE_PERCENT, LAND_KIND


class Status(IntEnum):
    """A cell has one of these. They are powers of two, so that land is bit 1, as in other ice products."""

    OBSERVED = 0
    LAND = 1
    NOT_OBSERVED = 2
    OUTSIDE_REGION = 4
    NEEDS_REVIEW = 8


CELL = np.dtype(
    [("status", "u1"), ("confidence", "u1"), ("seconds", "u4"), ("shares", "u1", (LAND_KIND,)), ("leads", "i1")]
)
"""`seconds` count from the day's start. `shares` are whole percent of the sea by surface code, and add up to 100.
`leads` is the percent of the sea that leads cover, or `NO_VALUE`."""
CellArray = NDArray[np.void]

NO_VALUE = -1
AREAS = ("observed_area_km2", "ice_area_km2", "ice_extent_km2", "needs_review_area_km2")
_SECONDS_PER_POINT = 7200
"""A scene that is so much later is worth one point of confidence."""
_PRECEDENCE = np.zeros(max(Status) + 1, np.uint8)
_PRECEDENCE[[Status.LAND, Status.NEEDS_REVIEW, Status.OBSERVED, Status.OUTSIDE_REGION]] = 1, 2, 3, 4
_IS_SEA = np.isin(np.arange(256), [*OPEN_SEA, *ICE])


def unobserved(status: Codes) -> CellArray:
    cells = np.zeros(status.shape, CELL)
    cells["status"] = status
    return cells


def from_samples(
    surface: Codes,
    confidence: Codes,
    side: int,
    seconds: int,
    needs_review: bool,
    cover: Codes | None = None,
    leads: Mask | None = None,
) -> CellArray:
    """The cells of one scene, from its map sampled `side` times along each side of a cell.

    `cover` is the percent of each sample that ice covers; without it, a sample of ice is all ice. `leads` marks the
    samples that lie in a lead, if that is known. A cell is observed if half of it is sea. Whole cells then add up to
    the scene's area, with no bias at its border.
    """

    def summed(values: NDArray[Any]) -> NDArray[np.uint32]:
        rows = values.reshape(len(values) // side, side, -1).sum(1, np.uint32)
        return np.asarray(rows.reshape(len(rows), -1, side).sum(-1, np.uint32))

    at_sea = _IS_SEA[surface]
    sea, land = summed(at_sea), summed(surface == Surface.LAND)
    cells = unobserved(np.where(land > side**2 - sea - land, Status.LAND, Status.NOT_OBSERVED))
    seen = 2 * sea >= side**2
    sea = sea[seen]
    percent = np.uint8(100) if cover is None else np.minimum(cover, 100)
    ice = np.stack([summed((surface == code) * percent)[seen] for code in ICE], -1)
    running = np.column_stack([100 * sea - ice.sum(-1), ice]).cumsum(-1)
    cells["status"][seen] = Status.NEEDS_REVIEW if needs_review else Status.OBSERVED
    cells["confidence"][seen] = np.rint(summed(np.where(at_sea & (confidence <= 100), confidence, 0))[seen] / sea)
    cells["seconds"][seen] = seconds
    cells["shares"][seen] = np.diff(np.rint(running / sea[:, None]), prepend=0)
    cells["leads"][seen] = NO_VALUE if leads is None else np.rint(100 * summed(leads & at_sea)[seen] / sea)
    return cells


def merge(first: CellArray, second: CellArray) -> CellArray:
    """In each cell, the better of two observations. Any order and grouping of scenes gives the same result.

    One that needs review yields to one that does not. Between equals the higher confidence wins, with a bonus for
    being later. Nothing is averaged, since the ice drifts between passes.
    """
    better, tied = np.zeros(first.shape, bool), np.ones(first.shape, bool)
    for ours, theirs in zip(_ranks(first), _ranks(second), strict=True):
        better |= tied & (theirs > ours)
        tied &= theirs == ours
    return np.where(better, second, first)


def _ranks(cells: CellArray) -> list[NDArray[Any]]:
    """The values by which cells are ranked, the most important first. The shares and leads only settle ties."""
    score = cells["confidence"].astype(np.uint32) * _SECONDS_PER_POINT + cells["seconds"]
    ties = [*np.moveaxis(cells["shares"], -1, 0), cells["leads"]]
    return [_PRECEDENCE[cells["status"]], score, cells["seconds"], *ties]


def is_observed(cells: CellArray) -> Mask:
    return np.asarray((cells["status"] == Status.OBSERVED) | (cells["status"] == Status.NEEDS_REVIEW))


def percent_ice(cells: CellArray) -> Codes:
    """The concentration, and no data where nothing was observed. Land is no data too, so that a mean leaves it out."""
    return np.where(is_observed(cells), 100 - cells["shares"][..., Surface.WATER], Surface.NO_DATA).astype(np.uint8)


def ice_type(cells: CellArray) -> Codes:
    """The surface code of the commonest ice; water outside the ice edge, and no data where nothing was observed."""
    commonest = np.array(ICE, np.uint8)[cells["shares"][..., list(ICE)].argmax(-1)]
    codes = np.where(percent_ice(cells) >= EDGE_PERCENT, commonest, Surface.WATER)
    return np.where(is_observed(cells), codes, Surface.NO_DATA).astype(np.uint8)


def layers(cells: CellArray, midnight_s: float) -> dict[str, NDArray[Any]]:
    """The variables of ice.nc. Times count from 1970."""
    seen = is_observed(cells)
    small = {"ice_concentration": percent_ice(cells), "ice_type": ice_type(cells)}
    small |= {"lead_fraction": cells["leads"], "confidence": cells["confidence"]}
    return {name: np.where(seen, values.astype(np.int8), NO_VALUE) for name, values in small.items()} | {
        "acquisition_time": np.where(seen, midnight_s + cells["seconds"], np.nan),
        "status_flag": cells["status"].astype(np.int8),
    }


def from_layers(found: Mapping[str, NDArray[Any]], midnight_s: float) -> CellArray:
    """The cells that the variables of an ice.nc stand for. All of a cell's ice counts as its commonest type."""
    status, percent = found["status_flag"], found["ice_concentration"]
    seen = (percent != NO_VALUE) & np.isin(status, (Status.OBSERVED, Status.NEEDS_REVIEW))
    cells = unobserved(np.where(seen | (status == Status.LAND), status, Status.NOT_OBSERVED))
    kind = np.where(np.isin(found["ice_type"], ICE), found["ice_type"], Surface.UNKNOWN_ICE)[seen]
    shares = (np.arange(LAND_KIND) == kind[:, None]) * percent[seen, None]
    shares[:, Surface.WATER] = 100 - percent[seen]
    cells["shares"][seen] = shares
    cells["confidence"][seen] = found["confidence"][seen]
    cells["seconds"][seen] = found["acquisition_time"][seen] - midnight_s
    cells["leads"][seen] = found["lead_fraction"][seen] if "lead_fraction" in found else NO_VALUE
    return cells


def areas(cells: CellArray, cell_km2: Doubles) -> Doubles:
    """The sums that `AREAS` names. Only observed cells count."""
    seen = is_observed(cells)
    km2, percent = cell_km2[seen], percent_ice(cells)[seen]
    doubtful = cells["status"][seen] == Status.NEEDS_REVIEW
    return np.array([km2.sum(), (km2 * percent).sum() / 100, km2[percent >= EDGE_PERCENT].sum(), km2[doubtful].sum()])
