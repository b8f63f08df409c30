"""Plans for the month's peak, which lies beyond any horizon, from what the last weeks needed."""

from .outlook import PeakOutlook

__all__ = ["PeakOutlook"]
