"""Finds the modes in which an inverter throttles its own PV."""

from __future__ import annotations

from dataclasses import dataclass
import math

from ..series import DAY_S, HOUR_S
from ..setpoint import FORCING, Mode

# A cloud can fake a fall or a rise, but not this many in turn, each just as the mode changes.
_PROOF = 4
_CHANGE_KW = 0.4
_PINNED_KW = 0.12
# A mode that was entered before sunrise shows no fall, only PV that never exceeds the home's use.
_PINNED_S = 600.0
_RETRY_S = 2 * HOUR_S
# A firmware update may end it.
_KEPT_S = 30 * DAY_S


@dataclass
class _Test:
    """Enters and leaves a mode in turn. `before_kw` is the PV before the latest change."""

    mode: Mode
    changed_s: float
    before_kw: float
    inside: bool = True
    passed: int = 0


class PvCut:
    """`found` has each such mode, and when it was found. `lost_kw` is what seems to be cut now."""

    def __init__(self) -> None:
        self.found: dict[Mode, float] = {}
        self._test: _Test | None = None
        self._mode, self._pv_kw = Mode.OFF, 0.0
        self.lost_kw = self._free_kw = 0.0
        self._pinned_s = math.inf
        self._retry_s = -math.inf

    def avoided(self, sunny: bool) -> frozenset[Mode]:
        """Return the modes to keep out of: those found, in sun, and one to see the PV return."""
        left = [self._test.mode] if self._test and not self._test.inside else []
        return frozenset([*(self.found if sunny else ()), *left])

    def cutting(self, sunny: bool) -> bool:
        """Return whether the PV now seems to be cut."""
        testing = self._test and self._test.passed
        return bool((sunny and self._mode in self.found) or testing or self.lost_kw)

    def command(self, now_s: float, mode: Mode) -> None:
        """Note the mode in force."""
        if mode is self._mode:
            return
        self._mode, self._pinned_s, test = mode, math.inf, self._test
        if test and test.inside == (mode is test.mode):
            test.changed_s = now_s
        elif mode in FORCING and mode not in self.found:
            self._test = _Test(mode, now_s, self._pv_kw)
        else:
            self._test = None

    def read(
        self, now_s: float, pv_kw: float, used_kw: float, expected_kw: float, response_s: float
    ) -> None:
        """Take the PV, while no limit of ours holds it. The home and battery take `used_kw`."""
        self._pv_kw = pv_kw
        if self.found:
            self.found = {mode: at for mode, at in self.found.items() if now_s - at < _KEPT_S}
        stopped = pv_kw < _PINNED_KW
        pinned = stopped or abs(pv_kw - used_kw) < _PINNED_KW
        # A cloud seldom drops the PV to just what the home uses, and never holds it there.
        fallen = pinned and self._mode in FORCING and self._free_kw - pv_kw >= _CHANGE_KW
        self._free_kw = self._free_kw if fallen else pv_kw
        self.lost_kw = max(min(self._free_kw, 2 * expected_kw) - pv_kw, 0.0)
        if self._test:
            arrived = self._test.inside == (self._mode is self._test.mode)
            if now_s - self._test.changed_s >= (response_s if arrived else _PINNED_S):
                self._judge(self._test, now_s, pv_kw, pinned)
            return
        suspect = pinned and self._mode in FORCING and (not stopped or expected_kw > 1)
        self._pinned_s = min(self._pinned_s, now_s) if suspect else math.inf
        if now_s - self._pinned_s >= _PINNED_S and now_s >= self._retry_s:
            self._retry_s = now_s + _RETRY_S
            self._test = _Test(self._mode, now_s, pv_kw, inside=False)

    def _judge(self, test: _Test, now_s: float, pv_kw: float, pinned: bool) -> None:
        change_kw = (test.before_kw - pv_kw) * pinned if test.inside else pv_kw - test.before_kw
        self._test = None
        if change_kw < _CHANGE_KW or test.inside != (self._mode is test.mode):
            return
        if test.passed + 1 >= _PROOF:
            self.found[test.mode] = now_s
        else:
            self._test = _Test(test.mode, now_s, pv_kw, not test.inside, test.passed + 1)
