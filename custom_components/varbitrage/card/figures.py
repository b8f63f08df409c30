"""Numbers as the subscription sends them."""

import math


def plain(value: float | None) -> float | None:
    """Return a short number that JSON can hold, or None for an unknown one."""
    return round(float(value), 4) + 0.0 if value is not None and math.isfinite(value) else None
