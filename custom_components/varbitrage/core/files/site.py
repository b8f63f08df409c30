"""A site's settings as a file: `SITE.toml`."""

from __future__ import annotations

import json
from pathlib import Path
import re
import tomllib
from typing import Any

from ..settings import SettingError, read_site
from ..site import Site
from .text import MEGABYTE, FileError, quoted, read_text

MAX_BYTES = MEGABYTE
_CURLY_QUOTES = str.maketrans("\u201c\u201d\u201e\u2018\u2019", '"""\'\'')
_SETTING = re.compile(r"(?P<key>\s*[\w.\"'-]+\s*=\s*)(?P<value>[^#]*?)\s*(#.*)?")
# A name is the user's own text, whatever it looks like.
_NAME = re.compile(r"\s*name\s*=\s*(?:(?P<quoted>[\"'].*)|(?P<bare>[^#]*?)\s*(#.*)?)", re.I)
_DECIMAL = re.compile(r"[-+]?(\d+[.,]\d*|[.,]?\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_SWITCHES = {"true": "true", "yes": "true", "false": "false", "no": "false"}


def read_site_file(path: Path | str) -> Site:
    """Read TOML, and also what people type for it: capitals, decimal commas, bare words."""
    path = Path(path)
    lines = read_text(path, MAX_BYTES).split("\n")
    start = next((i for i, line in enumerate(lines) if not _is_title(line)), 0)
    values = [match["value"].strip("\"'") for match in map(_SETTING.fullmatch, lines) if match]
    commas = any("," in x and _DECIMAL.fullmatch(x) and not _GROUPED.fullmatch(x) for x in values)
    mended = [""] * start
    mended += [_mend(path, n, line, commas) for n, line in enumerate(lines[start:], start + 1)]
    try:
        return read_site(_lower_keys(tomllib.loads("\n".join(mended)), ""))
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = int(place[1]) if place else len("\n".join(lines).rstrip().split("\n"))
        reason = str(error).rsplit(" (at ", 1)[0]
        found = quoted(lines[line - 1].strip())
        raise FileError(path, f"{found} is not valid TOML: {reason}", line) from None
    except SettingError as error:
        raise FileError(path, str(error), _line_of(error.path, lines)) from None
    except (RecursionError, ValueError):
        raise FileError(path, "a value is too long or too deeply nested") from None


def _is_title(line: str) -> bool:
    return line.lstrip().startswith("#") or not re.search(r"[=\[\]]", line)


def _plain(key: str) -> str:
    return re.sub(r"[- ]+", "_", key.strip().lower())


def _mend(path: Path, number: int, line: str, decimal_commas: bool) -> str:
    """Return a line as TOML has it. `decimal_commas` says that another line clearly has one."""
    line = line.translate(_CURLY_QUOTES).replace("\u2212", "-")
    if line.lstrip().startswith((";", "//")):
        return ""
    if named := _NAME.fullmatch(line):
        return f"name = {named['quoted'] or json.dumps(named['bare'], ensure_ascii=False)}"
    if not (match := _SETTING.fullmatch(line)):
        return line
    value = match["value"]
    bare = value.strip("\"'").strip()
    if _GROUPED.fullmatch(bare) and not decimal_commas:
        options = f"{bare.replace(',', '.')} or {bare.replace(',', '')}"
        raise FileError(path, f"{quoted(bare)} is ambiguous; write {options}", number)
    if _DECIMAL.fullmatch(bare):
        value = repr(float(bare.replace(",", ".")))
    elif bare.lower() in _SWITCHES:
        value = _SWITCHES[bare.lower()]
    elif re.fullmatch(r"[A-Za-z_]+", value):
        value = f'"{value}"'
    return match["key"] + value


def _lower_keys(value: Any, path: str) -> Any:
    if isinstance(value, list):
        return [_lower_keys(item, path) for item in value]
    if not isinstance(value, dict):
        return value
    table = {}
    for key, item in value.items():
        name = _plain(key)
        if name in table:
            raise SettingError(path + name, "unknown_key", "is set twice; remove one")
        table[name] = _lower_keys(item, f"{path}{name}.")
    return table


def _line_of(setting: str, lines: list[str]) -> int | None:
    """Return the line that sets something like `battery.min_soc`, if it is clear which does."""
    section, found = "", []
    for number, line in enumerate(lines, 1):
        if header := re.match(r"\s*\[+([A-Za-z][^\]]*)\]", line):
            section = name = _plain(header[1])
        elif "=" in line:
            name = f"{section}.{_plain(line.split('=')[0])}".lstrip(".")
        else:
            continue
        if name == setting:
            found.append(number)
    return found[0] if len(found) == 1 else None
