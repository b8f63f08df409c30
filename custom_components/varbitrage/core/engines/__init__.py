"""The planning engines: `builtin`, on numpy alone, and `cvxpy`, which is imported on demand."""

from .builtin import follow
from .choice import Choice, best_power
from .joint import solve
from .solver import search_terms
from .terms import auto_end_value, base_terms

__all__ = [
    "Choice",
    "auto_end_value",
    "base_terms",
    "best_power",
    "follow",
    "search_terms",
    "solve",
]
