"""Home Assistant's diagnostics download."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from .text import MEGABYTE, FileError, read_text

MAX_BYTES = 20 * MEGABYTE


def read_replay_data(path: Path) -> dict[str, Any]:
    """Return the planner's dump from a download, or from a part that was cut out of one."""
    try:
        data = json.loads(read_text(path, MAX_BYTES))
    except json.JSONDecodeError as error:
        raise FileError(path, f"is not valid JSON: {error.msg}", error.lineno) from None
    except RecursionError:
        raise FileError(path, "is nested too deeply to be a diagnostics download") from None
    for key in ("data", "replay"):
        if isinstance(data, dict):
            data = data.get(key, data)
    if data is None:
        raise FileError(path, "holds no plan; download the diagnostics again once there is one")
    if not isinstance(data, dict) or "edges_s" not in data:
        raise FileError(path, "has no data.replay; expected Varbitrage's diagnostics download")
    return data
