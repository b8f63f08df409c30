"""From raw readings to the home's own load and a believable state of charge."""

from .observer import BRIDGE_S, Observer, Reported

__all__ = ["BRIDGE_S", "Observer", "Reported"]
