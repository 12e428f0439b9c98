"""Scores as they are stored."""

import math


def plain(score: float, digits: int = 6) -> float | None:
    """For JSON, which has no NaN."""
    return round(float(score), digits) + 0.0 if math.isfinite(score) else None
