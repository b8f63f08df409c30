"""Plans flexible loads and several batteries together. A site with neither goes straight past."""

from .margins import with_later_costs
from .solver import is_joint, solve, solve_joint

__all__ = ["is_joint", "solve", "solve_joint", "with_later_costs"]
