"""Notices, in service, an inverter that does not do as it is told."""

from __future__ import annotations

from dataclasses import dataclass

# Longer than any blueprint's write budget delays a setpoint by default.
PATIENCE_S = 1800.0
# Time spent following counts this many times against time spent astray.
_PARDON = 2


@dataclass
class Following:
    """Weighs the time that an output spends far from its setpoint against the time near it."""

    tolerance: float
    failing: bool = False
    spell_s: float = 0.0
    _astray_s: float = 0.0

    def add(self, duration_s: float, setpoint: float, output: float) -> None:
        """Count some time. Only a setpoint large enough to see counts as followed."""
        if abs(output - setpoint) > max(self.tolerance, 0.7 * abs(setpoint)):
            self.spell_s += duration_s
            self._astray_s = min(self._astray_s + duration_s, PATIENCE_S)
        elif abs(setpoint) > self.tolerance / 4 and abs(output - setpoint) < 0.7 * abs(setpoint):
            self.spell_s = 0.0
            self._astray_s = max(self._astray_s - _PARDON * duration_s, 0.0)
        self.failing = self._astray_s >= (PATIENCE_S / 2 if self.failing else PATIENCE_S)
