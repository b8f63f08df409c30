"""Reads numbers with either decimal mark, digit groups, and a unit or currency beside them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
import re

import numpy as np

from ..series import Floats
from .text import CellError, quoted

_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_GROUPS = {mark: str.maketrans(mark, ".", f"{group} '\u2019") for mark, group in (".,", ",.")}
_MINUS = str.maketrans("\u2212\u2013", "--")
# Only whole currencies: a price in cents or per MWh must not pass as one per kWh.
CURRENCY = r"(?:[$€£¥₹]|R\$|EUR|USD|GBP|CHF|AUD|CAD|NZD|SEK|NOK|DKK|PLN|CZK|kr\.?|zł)(?: ?/ ?kWh)?"


def _readings(text: str) -> dict[str, float]:
    """Return a bare number's value under each decimal mark that fits it."""
    return {
        mark: float(text.translate(_GROUPS[mark]))
        for mark, pattern in _NUMBER.items()
        if pattern.fullmatch(text)
    }


def _bare(cell: str, unit: str) -> str:
    """Return a number without its unit or a spreadsheet's quoting, and with a plain minus."""
    text = cell.translate(_MINUS).lstrip("'=").strip("\"'")
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    text = re.sub(f"^([-+]?){unit} ?| ?{unit}$", r"\1", text, count=1, flags=re.IGNORECASE)
    return f"-{text[:-1]}" if text.endswith("-") else text


class NumberColumn:
    """A column of numbers, read in two steps because other columns may settle its decimal mark."""

    def __init__(self, cells: Sequence[str], unit: str) -> None:
        self._cells = cells
        self._readings = {
            cell: _readings(cell) or _readings(_bare(cell, unit)) for cell in dict.fromkeys(cells)
        }
        self.marks = {next(iter(fits)) for fits in self._readings.values() if len(fits) == 1}

    def values(self, fallback_marks: Iterable[str], limit: float) -> Floats:
        """Return the values. The fallback decides `1,234` where the column's own cells do not."""
        marks = self.marks or set(fallback_marks)
        value = {cell: self._value(cell, marks, limit) for cell in self._readings}
        return np.array([value[cell] for cell in self._cells], dtype=np.float64)

    def _value(self, cell: str, marks: set[str], limit: float) -> float:
        fits = self._readings[cell]
        options = set(fits.values())
        if len(options) > 1 and marks:
            options = {fits[mark] for mark in marks}
        if not cell:
            detail = "is empty; fill it in, or delete the row to leave a gap"
        elif not options:
            detail = f"is {quoted(cell)}, which is not a number in the column's unit"
        elif len(options) > 1:
            low, high = sorted(options)
            detail = f"{quoted(cell)} may be {low:g} or {high:g}; pass --decimal point or comma"
        elif abs(value := options.pop()) > limit:
            detail = f"is {quoted(cell)}, beyond the limit of {limit:g}"
        else:
            return value
        raise CellError(self._cells.index(cell), detail)
