"""For the profiles that steer by a battery's charge and discharge limits."""

from ..profile import Command, Power, Restore

# For a limit that its owner left at nothing, on a battery whose rating is not known.
USUAL_W = 5000


def lifted(ask: Command, role: str, floor: float = 0.0) -> Power | Restore:
    """Return the step that lifts the limit `charge` or `discharge`.

    A limit of nothing, or of the profile's own `floor`, is never taken for the owner's.
    """
    full_w = ask.settings.get("full_power_w")
    if full_w and ask.on:
        return Power(role, full_w)
    rated_w = ask.ratings_w.get(role) or USUAL_W
    return Restore(role, Power(role, full_w or rated_w), ours=(0, floor))
