"""Finds a table in a CSV file: its separator, its header, and the cells of the wanted columns."""

from __future__ import annotations

from collections.abc import Container, Iterator, Mapping
import csv
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
import re
from sys import intern

from .numbers import CURRENCY
from .text import FileError, quoted

SEPARATORS = ",;\t| "
HEADER_WITHIN_LINES = 100
_FOOTER = re.compile(
    r"(grand |sub)?(total[es]?|sum|summe|somme|suma|gesamt|average|mean|end|generated|exported"
    r"|source|notes?)\b|\(?\d+ (rows|records)",
    re.IGNORECASE,
)
_SHEET_ERROR = re.compile(r"#+|#[A-Z/0]+[!?]|#N/A")
# A rule under the header, or a row of units that agree with the columns' names.
_CAPTION = re.compile(rf"[-=:+_]+|[(\[]?(W|var|{CURRENCY})[)\]]?", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """The cells of each known column that is present, and the line of each row."""

    lines: list[int]
    cells: dict[str, list[str]]
    separator: str
    ignored: list[str]


def read_table(
    path: Path, text: str, columns: Mapping[str, bool], companions: Container[str]
) -> Table:
    """Read the columns, each given with whether it is required. The first one keys the rows.

    `companions` are read too if present, but a name that only resembles one is no mistake.
    """
    header_line, separator, header = _find_header(path, text, columns)
    places = _place_columns(path, header_line, header, columns)
    places |= {_plain(name): i for i, name in enumerate(header) if _plain(name) in companions}
    ignored = [name for i, name in enumerate(header) if name and i not in places.values()]
    table = Table([], {name: [] for name in places}, separator, ignored)
    key_place, last_place = next(iter(places.values())), max(places.values())
    for line, row in _rows(path, text, separator, header_line):
        key = row[key_place] if key_place < len(row) else row[0]
        if not key[:1].isdigit() and _is_decoration(row, key, header):
            continue
        if len(row) <= last_place or any(row[len(header) :]):
            hint = "; put decimal commas in quotes" if len(row) > len(header) else ""
            found = quoted(separator.join(row))
            detail = f"expected {len(header)} values, found {len(row)} in {found}{hint}"
            raise FileError(path, detail, line)
        table.lines.append(line)
        for name, place in places.items():
            # Meter values repeat, so sharing them saves most of a long file's memory.
            table.cells[name].append(key if place == key_place else intern(row[place]))
    if not table.lines:
        raise FileError(path, "there are no rows below the header", header_line)
    return table


def _lines(text: str) -> Iterator[str]:
    return (match.group() for match in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _rows(path: Path, text: str, separator: str, after: int) -> Iterator[tuple[int, list[str]]]:
    lines: Iterator[str] = islice(_lines(text), after, None)
    if separator == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = after + 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if reader.line_num + after > line and any(
                part.count(separator) >= len(row) - 1 for part in "".join(row).split("\n")[1:]
            ):
                raise csv.Error("it runs into the rows below")
            if any(cells):
                yield line, cells
            line = after + reader.line_num + 1
    except csv.Error as error:
        raise FileError(
            path, f"a quote is not closed or a value is too long ({error})", line
        ) from None


def _plain(name: str) -> str:
    """Return a column's name without case, spaces or punctuation, so `Load (W)` is `load_w`."""
    return re.sub(r"[\W_]", "", name.casefold())


def _is_decoration(row: list[str], key: str, header: list[str]) -> bool:
    """Tell comments, rules, totals and repeated headers from rows that hold data."""
    return (
        (row[0].startswith(("#", "//")) and not (any(row[1:]) and _SHEET_ERROR.fullmatch(row[0])))
        or bool(_FOOTER.match(key or next(filter(None, row))))
        or all(_CAPTION.fullmatch(cell) for cell in row if cell)
        or [_plain(cell) for cell in row if cell] == [_plain(name) for name in header if name]
    )


def _find_header(path: Path, text: str, columns: Mapping[str, bool]) -> tuple[int, str, list[str]]:
    """Return the first line that names the most columns. What stands above it is a title."""
    known = {_plain(name) for name in columns}
    best: tuple[int, str, list[str]] | None = None
    most = 0.0
    for number, line in enumerate(islice(_lines(text), HEADER_WITHIN_LINES), 1):
        for separator in SEPARATORS:
            reader = csv.reader(
                [line[:100_000].strip(" \n")], delimiter=separator, skipinitialspace=True
            )
            names = [name.strip() for name in next(reader, [])]
            # A comment may list the columns too; the real header then wins.
            found = len(known.intersection(map(_plain, names))) - 0.5 * line.startswith("#")
            if found > most:
                best, most = (number, separator, names), found
    if best is None:
        required = ", ".join(name for name, needed in columns.items() if needed)
        first = quoted(next(_lines(text)).strip())
        raise FileError(path, f"found {first} and no header; add one that names {required}", 1)
    return best


def _place_columns(
    path: Path, line: int, header: list[str], columns: Mapping[str, bool]
) -> dict[str, int]:
    names = [_plain(name) for name in header]
    known = {_plain(name) for name in columns}
    others = {plain: name for plain, name in zip(names, header, strict=True) if plain not in known}
    places = {}
    for column, required in columns.items():
        plain = _plain(column)
        if names.count(plain) > 1:
            raise FileError(path, f"the column {column} appears twice; remove one", line)
        if plain in names:
            places[column] = names.index(plain)
            continue
        # Ignoring a misspelt optional column would change the result without a word.
        stem = column.split("_")[0]
        close = get_close_matches(plain, others, n=1, cutoff=0.75) or [
            name for name in others if name == stem
        ]
        if close:
            detail = f"there is no column {column}, but there is {quoted(others[close[0]])}"
            raise FileError(path, f"{detail}; rename it, minding the unit, or remove it", line)
        if required:
            found = quoted(", ".join(header))
            raise FileError(path, f"the column {column} is missing; found {found}", line)
    return places
