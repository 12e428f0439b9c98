"""Ice charts of any service and format, read into one model."""

from floeline.tasks.formats.charts.cover import coverage
from floeline.tasks.formats.charts.model import Chart, ChartPolygon
from floeline.tasks.formats.charts.read import is_chart, read_chart

__all__ = ["Chart", "ChartPolygon", "coverage", "is_chart", "read_chart"]
