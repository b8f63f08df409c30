"""The power that a battery takes, or gives, by its state of charge."""

from __future__ import annotations

from dataclasses import dataclass, field
from statistics import median

from ..series import DAY_S, HOUR_S

BAND_SOC = 2
# Short of this depth a limit is the whole battery's, as in the cold; beyond it, a taper.
TAPER_DEPTH = 80
_KEPT_S = 30 * DAY_S
_SAME_RUN_S = 6 * HOUR_S
_BETTER = 1.05


def falls_short(asked_kw: float, got_kw: float) -> bool:
    """Return whether more is missing than a sensor behind the converter would miss."""
    return got_kw < 0.9 * asked_kw - 0.08


@dataclass(frozen=True)
class Seen:
    """A power that was the most that the battery would do, if `capped`, or else the least."""

    kw: float
    capped: bool
    time_s: float


@dataclass
class PowerLimits:
    """One direction. Depth runs towards its end: the state of charge, or for discharge the rest."""

    bands: dict[int, Seen] = field(default_factory=dict)

    def observe(self, now_s: float, depth: float, asked_kw: float, got_kw: float) -> None:
        """Take the sizes of a steady setpoint and of what came of it."""
        band, short = int(depth // BAND_SOC) * BAND_SOC, falls_short(asked_kw, got_kw)

        def outdated(other: int, seen: Seen) -> bool:
            alike = max(other, band) < TAPER_DEPTH
            if seen.capped and (alike or other <= band) and got_kw > _BETTER * seen.kw + 0.03:
                return True
            stale = now_s - seen.time_s > (_SAME_RUN_S if short and band < TAPER_DEPTH else _KEPT_S)
            return stale and (not seen.capped or now_s - seen.time_s > _KEPT_S)

        self.bands = {at: seen for at, seen in self.bands.items() if not outdated(at, seen)}
        old = self.bands.get(band)
        if short or old is None or (not old.capped and got_kw >= old.kw / _BETTER):
            self.bands[band] = Seen(round(got_kw, 3), short, now_s)

    def knows_taper(self, rated_kw: float) -> bool:
        """Return whether the last tenth has been seen to be slow, or to be fast."""
        ends = [seen for band, seen in self.bands.items() if band >= 94]
        return any(seen.capped or seen.kw > rated_kw / 2 for seen in ends)

    def limits(self, rated_kw: float) -> tuple[float, list[tuple[float, float]]]:
        """Return the power in the bulk, and each depth from which it is lower."""
        bands = sorted(self.bands.items())
        bulk = [seen for band, seen in bands if band < TAPER_DEPTH]
        capped_kw = [seen.kw for seen in bulk if seen.capped]
        level_kw = rated_kw
        if len(capped_kw) > 1:
            slow_kw = median(capped_kw)
            if not any(seen.kw > _BETTER * slow_kw and not seen.capped for seen in bulk):
                level_kw = min(slow_kw, rated_kw)
        bulk_kw, steps = level_kw, []
        for index, (band, seen) in enumerate(bands):
            # A battery does no better towards its end, so one poor minute is outvoted from there.
            deeper = [later.kw for _, later in bands[index:]]
            alone = band < TAPER_DEPTH and len(deeper) < 2
            if seen.capped and not alone and max(deeper) < 0.9 * level_kw:
                level_kw = max(deeper)
                steps.append((float(band), level_kw))
        return bulk_kw, steps
