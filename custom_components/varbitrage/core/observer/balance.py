"""The one test of the readings: energy balances.

The load is not negative, it does not move when the battery or the PV does, and the charge moves
with the battery's power. Where that fails, the suspect whose mending would restore it gathers
evidence. A sensor that stood still while the others moved is late, and in the end stuck.
"""

from __future__ import annotations

from itertools import pairwise
import math

import numpy as np

from ..series import HOUR_S
from .evidence import Evidence
from .steps import VISIBLE_KW, Echo
from .stillness import Spell, Stillness
from .suspects import (
    BATTERY_REVERSED,
    INVERTER_REVERSED,
    METER_REVERSED,
    PV_NET_OF_BATTERY,
    Doubt,
    Flows,
    Sensor,
    balances,
    explanations,
    make_possible,
    mended,
)

# Longer than the lag between two sound sensors, but for those polled from a cloud.
_LASTING_S = 120.0
_CLOUD_S = 1200.0
# Evidence that no battery sensor confirms counts less, and a hint only calls for a test step.
_UNCONFIRMED, _HINT = 0.7, 0.01
# So does a small step in a restless home, against sensors that have balanced before.
_UNCLEAR = 0.4
# Means over the first are free of any sensor's lag. The second suffices to see a fault end.
_WINDOW_S, _SHORT_WINDOW_S = 600.0, 20.0
# A charge that stays put for this much energy is not merely coarse. Full batteries linger longer.
_STILL_SOC, _STILL_FULL_SOC = 8.0, 15.0
_AWAKE_KW = 0.2


class Balance:
    """`unsure` is set while the load is negative and nothing innocent explains it.

    `generates` is set once the home has shown generation that no sensor measures.
    """

    def __init__(self) -> None:
        self.evidence = Evidence()
        self.still = Stillness()
        self.unsure = self.generates = self.wants_step = False
        self._negative, self._acquitting = Spell(), Spell()
        self._mirrored, self._feeding = Spell(), Spell()
        self._window: list[tuple[float, Flows]] = []
        self._mean: Flows | None = None
        self._anchor: tuple[float, float] | None = None
        self._counted_soc = self._soc = 0.0
        self._direction = (0.0, 0.0)
        self._hinted_s = -math.inf

    def read(self, now_s: float, flows: Flows, night: bool, echo: Echo | None) -> None:
        """Take a reading, with the echo of a step if it held one."""
        evidence = self.evidence
        accounted = night or flows.pv_sensed or not flows.at_grid
        negative = not flows.possible
        also = make_possible(flows) if negative and accounted else set()
        if echo and echo.suspects:
            weight = 1.0 if echo.sensed else _UNCONFIRMED
            weight *= 1.0 if echo.clear or negative or not evidence.proven else _UNCLEAR
            evidence.failed(echo.start_s, now_s, echo.suspects, weight, also)
        elif echo and echo.prompt and echo.late is not Sensor.POWER:
            evidence.balanced(2.0, but=INVERTER_REVERSED if echo.rest else None)
        if echo and echo.late:
            self.still.doubt(echo.late, echo.start_s)

        negative_s = self._negative.lasted_s(now_s, negative)
        self._judge_level(now_s, flows, night, negative_s if accounted else 0.0)
        self._judge_windows(now_s, flows)
        # By day, panels without a sensor explain any export, once the signs are known to be right.
        pv_live = not flows.pv_sensed or self.still.for_s(Sensor.PV, now_s) < _WINDOW_S
        innocent = flows.at_grid and not night and pv_live and (evidence.proven or not accounted)
        self.generates |= innocent and negative_s >= _CLOUD_S
        self.unsure = negative and not (innocent or (self.generates and not night))

        # Importing less than the panels make is what a reversed meter shows all day.
        mirrored = flows.at_grid and VISIBLE_KW < flows.meter_kw < flows.pv_kw
        if self._mirrored.lasted_s(now_s, mirrored) >= 2 * _LASTING_S and not evidence.proven:
            self._hint(now_s, now_s, {METER_REVERSED})
        if also and negative_s >= _LASTING_S and (night or not self.generates):
            self._hint(now_s - negative_s, now_s, also)
        self.wants_step = not evidence.verdict and evidence.undecided(now_s)

    def _hint(self, start_s: float, now_s: float, suspects: set[Doubt]) -> None:
        """Call for a test step, but seldom: a slow sensor gives such hints all day."""
        if now_s - self._hinted_s >= HOUR_S and not self.evidence.verdict:
            self._hinted_s = now_s
            self.evidence.failed(start_s, now_s, suspects, _HINT)

    def _judge_level(self, now_s: float, flows: Flows, night: bool, negative_s: float) -> None:
        """Judge what no step is needed for."""
        evidence, still = self.evidence, self.still
        if verdict := evidence.verdict:
            self._review(now_s, verdict, flows, night)
            return
        self._acquitting = Spell()
        resting = abs(flows.battery_kw) < _AWAKE_KW
        if not flows.at_grid and negative_s >= _LASTING_S:
            evidence.convict(METER_REVERSED, now_s - negative_s)
        elif night and resting and not evidence.proven and negative_s >= _WINDOW_S:
            evidence.convict(METER_REVERSED, evidence.reach_s(now_s - negative_s))

        shining = night and flows.pv_kw > _AWAKE_KW
        fed = shining and abs(flows.pv_kw + flows.battery_kw) < 0.15 * flows.pv_kw
        if self._feeding.lasted_s(now_s, fed) >= _LASTING_S:
            evidence.convict(PV_NET_OF_BATTERY, -math.inf)
        pv_still_s = still.for_s(Sensor.PV, now_s) if flows.pv_sensed else 0.0
        outshone = (
            not (night or self.generates)
            and min(negative_s, pv_still_s) >= _WINDOW_S
            and still.for_s(Sensor.POWER, now_s) < _WINDOW_S / 2
        )
        if outshone or (shining and not fed and pv_still_s >= HOUR_S):
            still.doubt(Sensor.PV, now_s - pv_still_s)

    def _review(self, now_s: float, verdict: Doubt, flows: Flows, night: bool) -> None:
        """Drop a verdict that no longer fits."""
        evidence = self.evidence
        # By day, a load that mending makes negative may be panels that have no sensor.
        known = flows.pv_sensed and evidence.since_s > 0 and not self.generates
        better = flows.possible and not mended(verdict, flows).possible
        better &= night or known or not flows.at_grid
        if self._acquitting.lasted_s(now_s, better) >= _LASTING_S:
            evidence.convict(None, math.inf)
        # A sensor that jumped the wrong way and has not moved since is stuck, and not reversed.
        frozen_s = self.still.for_s(Sensor.BATTERY, now_s) * (abs(flows.battery_kw) > _AWAKE_KW)
        if (
            verdict == BATTERY_REVERSED
            and frozen_s >= _WINDOW_S
            and abs(flows.meter_kw) > _AWAKE_KW
        ):
            evidence.convict(None, math.inf)
            self.still.doubt(Sensor.BATTERY, now_s - frozen_s)

    def _judge_windows(self, now_s: float, flows: Flows) -> None:
        """Use the steps that clouds and the inverter make, while we can make none that tell."""
        evidence, window = self.evidence, self._window
        if evidence.proven or not flows.at_grid or (window and now_s - window[-1][0] > _WINDOW_S):
            window.clear()
            self._mean = None
            return
        window.append((now_s, flows))
        if now_s - window[0][0] < (_SHORT_WINDOW_S if evidence.verdict else _WINDOW_S):
            return
        before, start_s = self._mean, window[0][0]
        after = flows if evidence.verdict else _mean(window)
        self._mean, self._window = after, window[-1:]
        if before is None or before.pv_sensed != after.pv_sensed:
            return
        battery_kw, pv_kw = after.battery_kw - before.battery_kw, after.pv_kw - before.pv_kw
        step_kw = max(abs(battery_kw), abs(pv_kw)) if after.battery_sensed else abs(pv_kw)
        if step_kw < 2 * VISIBLE_KW:
            return
        suspects = set(explanations(before, after, step_kw, pv_steady=False))
        if balances(before, after, step_kw):
            if (evidence.verdict or METER_REVERSED) not in suspects:
                evidence.balanced(2 * step_kw, but=INVERTER_REVERSED)
        # An inverter at its limit answers a load with part of it, which looks like a wrong sign.
        elif evidence.verdict or abs(battery_kw) < VISIBLE_KW:
            blamed = suspects & {evidence.verdict or METER_REVERSED}
            evidence.failed(start_s, now_s, blamed, _UNCONFIRMED)

    def count(self, now_s: float, gained_soc: float) -> None:
        """Count what the measured battery power should have done to the charge."""
        self._counted_soc += gained_soc
        if gained_soc * self._direction[0] <= 0 and gained_soc:
            self._direction = (gained_soc, now_s)

    def read_charge(self, now_s: float, soc: float | None, battery_kw: float | None) -> None:
        """Compare the charge with that count. `battery_kw` is what the battery's sensor says."""
        if soc is None or self._anchor is None:
            self._anchor, self._counted_soc = None if soc is None else (now_s, soc), 0.0
            self._soc = soc or 0.0
            return
        start_s, start_soc = self._anchor
        moved, counted, still = soc - start_soc, self._counted_soc, self.still
        frozen = battery_kw is not None and still.for_s(Sensor.BATTERY, now_s) >= now_s - start_s
        ticked, self._soc = soc - self._soc, soc
        direction, turned_s = self._direction
        if battery_kw and ticked * direction < 0 < ticked * -battery_kw and now_s - turned_s > 60:
            self._hint(
                turned_s if now_s - turned_s < _CLOUD_S else start_s, now_s, {BATTERY_REVERSED}
            )
        most = _STILL_FULL_SOC if soc >= 99 and counted < 0 else _STILL_SOC
        if abs(moved) >= 2 and moved * counted > 0 and abs(counted) >= abs(moved) / 4:
            self.evidence.balanced(1.0, only=BATTERY_REVERSED)
        elif abs(moved) >= 2 and moved * counted < 0 and abs(counted) >= 1:
            # A charge that is reported late goes on the old way for a while.
            if battery_kw is not None and not frozen and now_s - self._direction[1] >= _CLOUD_S:
                self.evidence.failed(start_s, now_s, {BATTERY_REVERSED}, 1.0)
            if frozen:
                still.doubt(Sensor.BATTERY, start_s)
        elif abs(moved) >= 3:
            # Standby alone does not drain a battery this fast, and a recalibration is one jump.
            if frozen and abs(ticked) < 2 and abs(moved) * HOUR_S >= 2 * (now_s - start_s):
                still.doubt(Sensor.BATTERY, start_s)
        elif abs(counted) >= most and still.for_s(Sensor.SOC, now_s) >= _CLOUD_S:
            stopped = soc >= 99 and counted > 0
            power_at_fault = frozen and (stopped or self._negative.since_s < now_s)
            if power_at_fault or not stopped:
                still.doubt(Sensor.BATTERY if power_at_fault else Sensor.SOC, start_s)
        else:
            return
        self._anchor, self._counted_soc = (now_s, soc), 0.0


def _mean(window: list[tuple[float, Flows]]) -> Flows:
    """Return the mean of readings, each of which held until the next."""
    seconds = [b[0] - a[0] for a, b in pairwise(window)]
    held = [flows for _, flows in window[:-1]]
    rows = [(x.meter_kw, x.pv_kw, x.battery_kw, *x.parts_kw) for x in held]
    meter_kw, pv_kw, battery_kw, *parts_kw = np.average(rows, axis=0, weights=seconds).tolist()
    pv_sensed, battery_sensed = all(x.pv_sensed for x in held), all(x.battery_sensed for x in held)
    return Flows(meter_kw, pv_kw, battery_kw, True, pv_sensed, battery_sensed, tuple(parts_kw))
