"""The index of an output folder: the region's map and series, the scenes that need attention, and all the others."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from itertools import pairwise
from statistics import median

from floeline.algorithms._surface import TITLES, Surface
from floeline.tasks.io import urls
from floeline.tasks.products import colours, output
from floeline.tasks.products.record import Record
from floeline.tasks.products.status import Status
from floeline.tasks.report.pages import number, page, percent
from floeline.tasks.report.plots import ACCENT, Axis, Plot
from floeline.tasks.report.region_map import RegionView, region_map

_SHOWN_MOSAICS = 8
_LONGEST_GAP_DAYS = 7
"""A plot's line is broken where points are further apart."""
_SURFACES = [code for code in Surface if code != Surface.NO_DATA]
_MOST_POINTS = 1500
_DAY_S = 86400
_SERIES = {
    "observed_area_km2": ("observed sea", "var(--muted)"),
    "ice_extent_km2": ("ice extent", ACCENT),
    "ice_area_km2": ("ice area", "#e0701a"),
}
"""The title and colour of each line."""


def write_index(
    out: str,
    records: Sequence[Record],
    status: Status,
    regions: Sequence[RegionView] = (),
    notices: Sequence[str] = (),
    mosaics: Sequence[tuple[str, str, int]] = (),
) -> str:
    """Write the page and give its URL.

    `mosaics` are the date, the file's stem and the number of scenes of each mosaic that no region's map stands for.
    """
    records = sorted(records, key=lambda record: (record.time or "", record.name), reverse=True)
    mapped = {record.name: record for record in records if record.status == "ok"}
    errors = [record.concentration_rmse for record in mapped.values() if record.concentration_rmse is not None]
    months = defaultdict(list)
    for record in mapped.values():
        months[record.time[:7] if record.time else "No date"].append(record)
    plots = {
        "Concentration RMSE against the chart": _scene_plot(records, "concentration_rmse", "RMSE", " points"),
        "Concentration bias against the chart": _scene_plot(records, "concentration_bias", "Bias", " points"),
        "Ice fraction": _scene_plot(records, "ice_fraction", "Ice in the sea", "%", 100),
        "Mean concentration": _scene_plot(records, "ice_concentration", "Concentration", "%"),
    }
    shown = [
        {"day": day, "stem": f"{output.DAYS}/{day}/{stem}", "scenes": count}
        for day, stem, count in sorted(mosaics, reverse=True)
    ]
    html = page(
        "index.html",
        regions=[region_map(view, mapped) | {"plots": _series_plots(view)} for view in regions],
        series_legend=dict(_SERIES.values()),
        surface_legend={TITLES[code]: colours.css(colours.SURFACE_COLOURS[code]) for code in _SURFACES},
        status=status,
        outdated={scene["name"] for scene in status.outdated},
        mapped=list(mapped.values()),
        months=months,
        failed=[record for record in records if record.failure],
        times=[record.time for record in mapped.values() if record.time],
        scored=len(errors),
        median_rmse=median(errors) if errors else None,
        mosaics=shown[:_SHOWN_MOSAICS],
        earlier_mosaics=shown[_SHOWN_MOSAICS:],
        plots={title: plot for title, plot in plots.items() if plot is not None},
        notices=notices,
        basename=urls.basename,
        output=output,
    )
    urls.update(urls.join(out, output.INDEX), html.encode(errors="replace"))
    return urls.join(out, output.INDEX)


def restate_run(out: str, status: Status) -> None:
    """Put the last run into the index that is there, for a run that ends without writing a new one."""
    url, line = urls.join(out, output.INDEX), page("last_run.html", status=status).encode(errors="replace")
    with suppress(FileNotFoundError):
        urls.update(url, re.sub(rb'(?s)<p id="run".*?</p>', lambda _: line, urls.read(url), count=1))


def _day_axis(first: int, last: int, margin: float = 0) -> Axis:
    """Days count as `date.toordinal` does. With a margin they are points on the axis, and without one spans."""
    dates = [date.fromordinal(day) for day in range(first, last + 1)]
    months = [day for day in dates if day.day == 1]
    marked, letters = (months, 7) if len(months) > 2 else (dates, 10)
    ticks = [(day.toordinal(), day.isoformat()[:letters]) for day in marked[:: -(-len(marked) // 4)]]
    return Axis("Day, UTC", first - margin, last + (margin or 1), ticks)


def _series_plots(view: RegionView) -> dict[str, Plot]:
    """The areas, which follow the coverage as much as the ice, and the same as shares of what was observed."""
    days = {date.fromisoformat(day.date).toordinal(): day for day in view.days}
    axis = _day_axis(min(days), max(days), 0.5)
    most = max(day.areas["observed_area_km2"] for day in view.days)
    unit, title = (1000, "1,000 km²") if most > 5000 else (1, "km²")
    areas = Plot("Areas by day", axis, Axis(title, 0, 1.05 * most / unit or 1), height=240)
    shares = Plot("Ice as a share of the observed sea, by day", axis, Axis("Percent", 0, 100), height=240)
    radius = 3.5 if len(days) < 60 else 1.5
    for column, (name, colour) in _SERIES.items():
        km2 = {at: day.areas[column] for at, day in days.items()}
        lines = [(areas, {at: (value / unit, f"{number(value)} km²") for at, value in km2.items()})]
        if column != "observed_area_km2":
            parts = {at: km2[at] / seen for at, day in days.items() if (seen := day.areas["observed_area_km2"])}
            lines.append((shares, {at: (100 * part, percent(part)) for at, part in parts.items()}))
        for plot, values in lines:
            _broken_line(plot, [(at, height) for at, (height, _) in values.items()], colour)
            for at, (height, text) in values.items():
                plot.point(at, height, f"{days[at].date}, {name}: {text}", radius, colour, days[at].date)
    return {"Areas": areas, "Share of the observed sea": shares}


def _broken_line(plot: Plot, points: Sequence[tuple[float, float]], colour: str = ACCENT) -> None:
    """Join points in order of their days, but not across a long time with no data."""
    gaps = [at for at in range(1, len(points)) if int(points[at][0]) - int(points[at - 1][0]) > _LONGEST_GAP_DAYS]
    for start, stop in pairwise([0, *gaps, len(points)]):
        plot.line(points[start:stop], colour)


def _scene_plot(records: Sequence[Record], field: str, title: str, unit: str, scale: float = 1) -> Plot | None:
    """A point for each scene, unless there are too many, and a line through each day's median."""
    first = date(1970, 1, 1).toordinal()
    points = [
        (first + datetime.fromisoformat(record.time).timestamp() / _DAY_S, scale * value, record.name)
        for record in records
        if record.status == "ok" and record.time and (value := getattr(record, field)) is not None
    ]
    if not points:
        return None
    days = defaultdict(list)
    for when, value, _ in points:
        days[int(when)].append((when, value))
    values = [0, *(value for _, value, _ in points)]
    margin = 0.1 * (max(values) - min(values)) or 1
    low, high = min(values) and min(values) - margin, 100 if unit == "%" else max(values) + margin
    heights = Axis(f"{title}, {unit.strip()}", low, high)
    plot = Plot(f"{title} over time", _day_axis(min(days), max(days)), heights, height=240)
    _broken_line(plot, [(median(x for x, _ in days[day]), median(y for _, y in days[day])) for day in sorted(days)])
    if len(points) <= _MOST_POINTS:
        for when, value, name in points:
            plot.point(when, value, f"{name}: {number(value)}{unit}")
    return plot
