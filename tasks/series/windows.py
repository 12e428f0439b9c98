"""Arithmetic on the windows of one grid."""

from collections.abc import Sequence

from floeline.algorithms._arrays import Window


def overlap(first: Window, second: Window) -> Window | None:
    rows, columns = (slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(first, second, strict=True))
    return (rows, columns) if rows.start < rows.stop and columns.start < columns.stop else None


def within(inner: Window, outer: Window) -> Window:
    """A window, counted from the corner of another."""
    rows, columns = (slice(a.start - b.start, a.stop - b.start) for a, b in zip(inner, outer, strict=True))
    return rows, columns


def around(windows: Sequence[Window]) -> Window:
    rows, columns = (
        slice(min(s.start for s in sides), max(s.stop for s in sides)) for sides in zip(*windows, strict=True)
    )
    return rows, columns


def joined(windows: Sequence[Window]) -> list[Window]:
    """Rectangles round the groups of windows that overlap, until none of them overlaps another."""
    apart: list[Window] = []
    for window in windows:
        while met := [other for other in apart if overlap(window, other)]:
            apart = [other for other in apart if other not in met]
            window = around([window, *met])
        apart.append(window)
    return sorted(apart)
