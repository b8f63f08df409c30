"""The responses of commissioning and of the backtest, in words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..loop.jobs import Phrase

_AXES = {"active_power": ("w", "kW"), "reactive_power": ("var", "kvar")}


def commissioning_words(response: Mapping[str, Mapping[str, Any]]) -> list[Phrase]:
    """Return what became of each step, and what to do about it."""
    phrases = []
    for axis, report in response.items():
        key, unit = _AXES[axis]
        # Most homes have no use for reactive power, and need not hear that it was not tested.
        if key == "var" and report["result"] in ("no_sensor", "no_room"):
            continue
        step = report[f"step_{key}"]
        seen = min(report[f"seen_{key}"].values(), key=lambda x: abs(abs(x) - abs(step)), default=0)
        values = {"step": abs(step) / 1000, "seen": abs(seen) / 1000, "unit": unit}
        phrases.append(
            Phrase(
                f"common.commission_{axis}",
                {"result": Phrase(f"common.commission_{report['result']}", values)},
            )
        )
    return phrases


def backtest_words(response: Mapping[str, Any]) -> list[Phrase]:
    """Return the savings with the leftover charge credited, led by the gain over the rule."""
    saving, own = response["credited_saving"], response["self_consumption_credited_saving"]
    gain = round(saving - own, 2)
    values = {
        "days": max(round(response["days"]), 1),
        "currency": response["currency"],
        "gain": abs(float(gain)),
        "saving": float(saving),
        "own": float(own),
        "best": float(response["best_credited_saving"]),
    }
    verdict = "better" if gain > 0 else "worse" if gain < 0 else "equal"
    return [Phrase(f"common.backtest_{key}", values) for key in (verdict, "figures", "done")]
