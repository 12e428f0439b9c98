"""The codes of the `surface` and `segment` layers."""

from enum import IntEnum

MASKED = 255
"""The `segment` label, and the confidence, of a pixel that is land or has no data."""


class Surface(IntEnum):
    WATER = 0
    NEW_ICE = 1
    YOUNG_ICE = 2
    FIRST_YEAR_ICE = 3
    OLD_ICE = 4
    UNKNOWN_ICE = 5
    DARK_SPOT = 6
    LAND = 254
    NO_DATA = 255


ICE = (Surface.NEW_ICE, Surface.YOUNG_ICE, Surface.FIRST_YEAR_ICE, Surface.OLD_ICE, Surface.UNKNOWN_ICE)
WATER_AND_ICE = (Surface.WATER, *ICE)
"""The codes from 0 to 5, among which a chart shares out a polygon's area."""
OPEN_SEA = (Surface.WATER, Surface.DARK_SPOT)

TITLES = {
    Surface.WATER: "water",
    Surface.NEW_ICE: "new ice",
    Surface.YOUNG_ICE: "young ice",
    Surface.FIRST_YEAR_ICE: "first-year ice",
    Surface.OLD_ICE: "old ice",
    Surface.UNKNOWN_ICE: "ice of unknown type",
    Surface.DARK_SPOT: "dark spot",
    Surface.LAND: "land",
    Surface.NO_DATA: "no data",
}
