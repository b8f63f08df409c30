"""Several batteries as they run: each one's state, and its share of the work."""

from .group import Fleet
from .member import Dropout, Member

__all__ = ["Dropout", "Fleet", "Member"]
