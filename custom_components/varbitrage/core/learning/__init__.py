"""What the battery can really do, learnt from what it did."""

from .abilities import Abilities
from .learner import Learner

__all__ = ["Abilities", "Learner"]
