"""Leaving out the products that repeat a stretch of a satellite's pass, cut at other times."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import UTC, datetime

import shapely

from floeline.tasks.geo.region import Region
from floeline.tasks.log import say
from floeline.tasks.readers.catalogue.item import Item, acquisition_in

_SEAM_S = 5
"""Neighbouring slices of one processing overlap by up to this."""
_ROUNDING_S = 2
_SLIVER = 0.01
"""The share of a footprint by which two drawings of the same ground may differ."""


def without_repeats(items: Sequence[Item], region: Region | None, mapped: Collection[str] = ()) -> list[Item]:
    """Keep, of items that are given best first, those that add to their pass. Acquisitions that are `mapped` stay."""
    taken: defaultdict[str, dict[str, Item | None]] = defaultdict(dict)
    whole: defaultdict[str, set[int]] = defaultdict(set)
    by_name = {item.name: item for item in items}
    for name in filter(_seconds, mapped):
        taken[_pass_of(name)][name] = by_name.get(name)
    for name in filter(_seconds, by_name):
        whole[_pass_of(name)] |= _seconds(name)
    kept = []
    for item in items:
        if _seconds(item.name):
            others = taken[_pass_of(item.name)]
            if item.name not in others and _repeats(item, others, whole[_pass_of(item.name)], region):
                continue
            others[item.name] = item
        kept.append(item)
    if len(kept) < len(items):
        say(f"left out {len(items) - len(kept)} of {len(items)} products, which repeat a pass cut at other times")
    return kept


def _repeats(item: Item, taken: dict[str, Item | None], whole: set[int], region: Region | None) -> bool:
    """Whether those taken hold all of an item's time or ground, or most of it where the rest is an end of the pass."""
    own = _seconds(item.name)
    twins = [other for name, other in taken.items() if len(own & _seconds(name)) > _SEAM_S]
    if not twins:
        return False
    covered = {second for name in taken for second in _seconds(name)}
    new = own - covered
    new_inside = {second for second in new if second > min(covered)} if min(own) == min(whole) else new
    if max(own) == max(whole):
        new_inside = {second for second in new_inside if second < max(covered)}
    if len(new_inside) <= _ROUNDING_S and len(new) <= len(own) / 2:
        return True
    outlines = [twin.footprint for twin in twins if twin and twin.footprint]
    if not item.footprint or not outlines:
        return False
    ground = item.footprint.intersection(region.shape) if region else item.footprint
    return bool(ground.difference(shapely.union_all(outlines)).area <= _SLIVER * ground.area)


def _pass_of(name: str) -> str:
    """An acquisition's platform, mode and bands, with its data take."""
    return name[:16] + name[-7:]


def _seconds(name: str) -> set[int]:
    """The seconds since 1970 that an acquisition's name spans; none for any other name."""
    with suppress(ValueError):
        if name and acquisition_in(name) == name:
            times = (datetime.strptime(text, "%Y%m%dT%H%M%S").replace(tzinfo=UTC) for text in name.split("_")[4:6])
            start, end = (int(time.timestamp()) for time in times)
            return set(range(start, end)) if end - start < 3600 else set()
    return set()
