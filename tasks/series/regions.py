"""The region of an output: remembering it, and refusing a change that would cost observed cells."""

import logging
from contextlib import suppress

import shapely

from floeline.config import SettingsError
from floeline.tasks.geo.grid import NORTH, SOUTH
from floeline.tasks.geo.region import Region, in_polar
from floeline.tasks.io import urls
from floeline.tasks.log import say
from floeline.tasks.products import ledger, output
from floeline.tasks.series.days import Days
from floeline.tasks.series.grids import POLAR

_LEAST_LOSS_M2 = 1000.0
"""Less than this is the rounding of outlines."""


def remembered(out: str) -> Region | None:
    """The region that was last named for an output."""
    with suppress(KeyError, TypeError, shapely.errors.ShapelyError):
        return Region(shapely.from_wkb(urls.read_json(_url(out))["wkb"]))
    return None


def adopt(out: str, region: Region | None, days: Days, shrink: bool) -> Region | None:
    """Give the output's region. One that is named takes the place of the last, unless that would cost cells unasked."""
    earlier = remembered(out)
    if region is not None and region != earlier:
        if not shrink:
            _refuse_loss(days, earlier, region)
        if earlier is not None:
            say(f"warning: the region was {earlier} and is now {region}, so every day is made again", logging.WARNING)
        urls.write_json(_url(out), {"bbox": region.bbox, "wkb": region.shape.wkb_hex})
    return region or earlier


def check_region(out: str, region: Region | None, of_ice: bool, shrink: bool) -> None:
    """Raise SettingsError, before any scene is mapped, if a batch's region cannot be what the user meant."""
    if region is None:
        return
    if of_ice and not region.shape.intersection(POLAR.shape).area:
        raise SettingsError(
            f"the region {region} lies within 30 degrees of the equator, where no sea freezes: "
            "the order is west, south, east, north, with longitude first"
        )
    if not shrink and region != (earlier := remembered(out)) and urls.entries(urls.join(out, output.DAYS)):
        _refuse_loss(Days(out, ledger.records(out)), earlier, region)


def _refuse_loss(days: Days, earlier: Region | None, region: Region) -> None:
    given_up = (earlier or POLAR).shape.difference(region.shape)
    lost = {crs: in_polar(given_up, crs) for crs in (NORTH, SOUTH)}
    dates = [
        date
        for date, places in days.held().items()
        if any(place.crs and lost[place.crs].intersection(place.outline).area > _LEAST_LOSS_M2 for place in places)
    ]
    if dates:
        which = dates[0] if len(dates) == 1 else f"{len(dates):,} days from {dates[0]} to {dates[-1]}"
        now = f"its region is {earlier}" if earlier else "it has no region"
        raise SettingsError(
            f"the region {region} would cut scenes out of the daily product of {which} ({now} now): "
            "add --shrink if you mean that, or use another output"
        )


def _url(out: str) -> str:
    return urls.join(out, output.SERIES_STATE, "region.json")
