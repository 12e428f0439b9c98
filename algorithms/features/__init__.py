"""Measurements on a named map: concentration, chart polygons and lines. Private."""
