"""What ends every batch: the mosaics, the daily product, the series and the index are brought up to date."""

import csv
import io
from collections.abc import Collection, Mapping, Sequence

from floeline.tasks.geo.region import Region
from floeline.tasks.io import urls
from floeline.tasks.pipeline.table import VERSIONS
from floeline.tasks.products import ledger, output, provenance
from floeline.tasks.products.record import Record
from floeline.tasks.products.status import Run, status
from floeline.tasks.report.index import write_index
from floeline.tasks.report.region_map import DayView, RegionView
from floeline.tasks.series.cells import AREAS
from floeline.tasks.series.cube import Cube, remove_cube
from floeline.tasks.series.day_record import DayFiles
from floeline.tasks.series.days import Days, is_ice_map
from floeline.tasks.series.grids import SUFFIXES, DailyGrid, grids_for
from floeline.tasks.series.mosaic import Mosaics, dated, update_mosaics
from floeline.tasks.series.regions import adopt

_NAMED_SCENES = 3


def update_products(
    out: str,
    region: Region | None = None,
    names: Collection[str | None] = (),
    today: str | None = None,
    notices: Sequence[str] = (),
    shrink: bool = False,
    ending: Run | None = None,
) -> dict[str, str]:
    """Update all that is made from the published scenes, and give the URLs of the index and the series by role.

    `names` and `today` concern only the mosaics: see `mosaic.dated`. `notices` are shown in the index. Only with
    `shrink` may a new region cut scenes out of the days. `ending` is the run that this ends, for the index.
    """
    records = dated(out, ledger.records(out), names, today)
    days = Days(out, records)
    region = adopt(out, region, days, shrink)
    grids = grids_for(out, region, days.outlines())
    days.update(grids)
    mosaics, damaged = update_mosaics(out, records, days)
    shown = {crs: daily for crs, daily in grids.items() if days.products(crs)}
    files: dict[str, str] = {}
    for crs in shown:
        files |= _update_series(days, crs, grids)
    for suffix in set(SUFFIXES) - {daily.suffix for daily in shown.values()}:
        urls.remove(urls.join(out, output.named(output.SERIES_TABLE, suffix)))
        remove_cube(urls.join(out, output.named(output.SERIES_CUBE, suffix)))
    views = [_view(days, crs, daily, region, mosaics) for crs, daily in shown.items()]
    left_out = _left_out(records, days, damaged, region)
    state = status(out, records, VERSIONS, ending)
    return files | {"index": write_index(out, records, state, views, [*notices, *left_out], _others(mosaics, views))}


def _update_series(days: Days, crs: str, grids: Mapping[str, DailyGrid]) -> dict[str, str]:
    daily = grids[crs]
    table, cube_url = (
        urls.join(daily.out, output.named(name, daily.suffix)) for name in (output.SERIES_TABLE, output.SERIES_CUBE)
    )

    def digests() -> dict[str, str]:
        return {date: product.digest for date, product in days.products(crs).items()}

    cube = Cube(cube_url, daily)
    for date in cube.lacks(digests()):
        days.verify(date, crs, grids)
    made = provenance.combined(files.provenance for files in days.products(crs).values())
    cube.update(digests(), lambda date: days.netcdf(date, daily), made)
    urls.update(table, _as_csv(days.products(crs)))
    return {f"series{daily.suffix}": table, f"cube{daily.suffix}": cube_url}


def _as_csv(products: Mapping[str, DayFiles]) -> bytes:
    text = io.StringIO()
    rows = [(date, *(product.areas[name] for name in AREAS), len(product.scenes)) for date, product in products.items()]
    csv.writer(text, lineterminator="\n").writerows([("date", *AREAS, "scenes"), *rows])
    return text.getvalue().encode()


def _view(days: Days, crs: str, daily: DailyGrid, region: Region | None, mosaics: Mosaics) -> RegionView:
    shown = []
    for date, files in days.products(crs).items():
        footprints = {name: days.days[date].places[name].outline for name in files.scenes}
        own = (f"{stem}.tif" for stem, names in mosaics.get(date, {}).items() if footprints.keys() & names)
        shown.append(DayView(date, files.areas, files.picture, footprints, next(own, None), days.days[date].outdated))
    return RegionView(
        daily.grid, daily.surroundings, daily.outline if region else None, daily.fixed, daily.suffix, shown
    )


def _others(mosaics: Mosaics, views: Sequence[RegionView]) -> list[tuple[str, str, int]]:
    """The mosaics that belong to no day's map. One that does would give the index a second answer for that day."""
    linked = {(day.date, day.mosaic) for view in views for day in view.days}
    return [
        (date, stem, len(names))
        for date, stems in mosaics.items()
        for stem, names in stems.items()
        if (date, f"{stem}.tif") not in linked
    ]


def _left_out(records: Sequence[Record], days: Days, damaged: Mapping[str, str], region: Region | None) -> list[str]:
    """Sentences on the ice maps that are in no daily product, or cannot be read now."""
    damaged = {**damaged, **{name: cause for day in days.days.values() for name, cause in day.damaged.items()}}
    used = {name for day in days.days.values() for name in day.merged}
    located = {name for day in days.days.values() for name, place in day.places.items() if place.crs}
    outside = f"outside the region {region}" if region else "within 30 degrees of the equator"
    causes = {
        record.name: "no date" if not record.time else outside if record.name in located else "no georeferencing"
        for record in records
        if is_ice_map(record) and record.name not in used
    }
    causes |= {name: outside for day in days.days.values() for name in day.archived if name not in used}
    sentences: dict[str, list[str]] = {}
    for name, cause in sorted((causes | damaged).items()):
        outcome = "Kept in the daily product as last read" if name in used else "Left out of the daily product"
        sentences.setdefault(f"{outcome} ({cause})", []).append(name)
    return [f"{start}: {_listed(names)}." for start, names in sorted(sentences.items())]


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _NAMED_SCENES
    return ", ".join(names[:_NAMED_SCENES]) + (f" and {more:,} more" if more > 0 else "")
