"""Plans flexible loads and several batteries together. A site with neither goes straight past."""

from .solver import is_joint, solve, solve_joint

__all__ = ["is_joint", "solve", "solve_joint"]
