"""Notices, in service, an inverter that does not do as it is told."""

from __future__ import annotations

from dataclasses import dataclass

# Longer than any blueprint's write budget delays a setpoint by default.
PATIENCE_S = 1800.0


@dataclass
class Following:
    """Counts the time for which an output has been far from its setpoint."""

    tolerance: float
    astray_s: float = 0.0

    @property
    def failing(self) -> bool:
        """Whether the user should be told."""
        return self.astray_s >= PATIENCE_S

    def add(self, duration_s: float, setpoint: float, output: float) -> None:
        """Count some time. Only a setpoint large enough to see can clear the count."""
        if abs(output - setpoint) > max(self.tolerance, 0.7 * abs(setpoint)):
            self.astray_s += duration_s
        elif abs(setpoint) > 2 * self.tolerance:
            self.astray_s = 0.0
