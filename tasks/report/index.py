"""The index of an output folder: the region's map and series, the scenes that need attention, and all the others."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from statistics import median
from typing import Any

from floeline.algorithms._surface import TITLES, WATER_AND_ICE, Surface
from floeline.tasks.io import urls
from floeline.tasks.products import colours, output
from floeline.tasks.products.record import Record
from floeline.tasks.report.pages import number, page
from floeline.tasks.report.plots import ACCENT, Axis, Plot
from floeline.tasks.report.region_map import RegionView, region_map

_SHOWN_DAYS = 8
_MOST_POINTS = 1500
_DAY_S = 86400
_SERIES = {
    "observed_area_km2": ("observed sea", "var(--muted)"),
    "ice_extent_km2": ("ice extent", ACCENT),
    "ice_area_km2": ("ice area", "#e0701a"),
}
"""The title and colour of each line."""


def write_index(
    out: str, records: Sequence[Record], regions: Sequence[RegionView] = (), notices: Sequence[str] = ()
) -> str:
    """Write the page and give its URL. It holds no clock, so a run that did nothing leaves it as it is."""
    records = sorted(records, key=lambda record: (record.time or "", record.name), reverse=True)
    mapped = {record.name: record for record in records if record.status == "ok"}
    errors = [record.concentration_rmse for record in mapped.values() if record.concentration_rmse is not None]
    months = defaultdict(list)
    for record in mapped.values():
        months[record.time[:7] if record.time else "No date"].append(record)
    plots = {
        "Concentration RMSE against the chart": _scene_plot(records, "concentration_rmse", "RMSE, points"),
        "Concentration bias against the chart": _scene_plot(records, "concentration_bias", "Bias, points"),
        "Ice fraction": _scene_plot(records, "ice_fraction", "Percent of the sea", 100),
    }
    folders = urls.entries(urls.join(out, output.DAYS))
    days = sorted((day for day, is_folder in folders.items() if is_folder), reverse=True)
    html = page(
        "index.html",
        regions=[region_map(view, mapped) | {"plots": _series_plots(view)} for view in regions],
        series_legend=dict(_SERIES.values()),
        concentration_legend={title: colours.css(colour) for _, title, colour in colours.CONCENTRATION_COLOURS},
        type_legend=_legend(WATER_AND_ICE),
        surface_legend=_legend([code for code in Surface if code != Surface.NO_DATA]),
        land_colour=colours.css(colours.LAND),
        mapped=list(mapped.values()),
        months=months,
        failed=[record for record in records if record.failure],
        times=[record.time for record in mapped.values() if record.time],
        scored=len(errors),
        median_rmse=median(errors) if errors else None,
        mosaics=[mosaic for day in days[:_SHOWN_DAYS] for mosaic in _mosaics(out, day)],
        earlier_days=days[_SHOWN_DAYS:],
        plots={title: plot for title, plot in plots.items() if plot is not None},
        notices=notices,
        basename=urls.basename,
        output=output,
    )
    urls.update(urls.join(out, output.INDEX), html.encode(errors="replace"))
    return urls.join(out, output.INDEX)


def _legend(codes: Sequence[Surface]) -> dict[str, str]:
    return {TITLES[code]: colours.css(colours.SURFACE_COLOURS[code]) for code in codes}


def _mosaics(out: str, day: str) -> list[Mapping[str, Any]]:
    mosaics = urls.read_json(urls.join(out, output.DAYS, day, output.MOSAIC_CONTENTS)).get("mosaics", {})
    return [
        {"day": day, "stem": f"{output.DAYS}/{day}/{stem}", "scenes": len(names)} for stem, names in mosaics.items()
    ]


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
        lines = [(areas, {at: day.areas[column] / unit for at, day in days.items()})]
        if column != "observed_area_km2":
            seen = {at: day.areas for at, day in days.items() if day.areas["observed_area_km2"]}
            lines.append((shares, {at: 100 * km2[column] / km2["observed_area_km2"] for at, km2 in seen.items()}))
        for plot, values in lines:
            plot.line(values.items(), colour)
            for at, value in values.items():
                plot.point(at, value, f"{days[at].date}, {name}: {number(value)}", radius, colour, days[at].date)
    return {"Areas": areas, "Share of the observed sea": shares}


def _scene_plot(records: Sequence[Record], field: str, title: str, scale: float = 1) -> Plot | None:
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
    heights = Axis(title, min(values) and min(values) - margin, 100 if scale == 100 else max(values) + margin)
    plot = Plot(f"{title} over time", _day_axis(min(days), max(days)), heights, height=240)
    plot.line((median(x for x, _ in days[day]), median(y for _, y in days[day])) for day in sorted(days))
    if len(points) <= _MOST_POINTS:
        for when, value, name in points:
            plot.point(when, value, f"{name}: {number(value)}")
    return plot
