"""Reads the fixtures, and finds what of them is gone."""

import json
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent


def frozen(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


def keys(data, prefix=""):
    """Return the dotted path of every key. A list's items share the path `list[]`."""
    if isinstance(data, list):
        return sorted({path for item in data for path in keys(item, f"{prefix}[]")})
    if not isinstance(data, dict):
        return []
    paths = {f"{prefix}.{key}".lstrip("."): item for key, item in data.items()}
    return sorted(found for path, item in paths.items() for found in keys(item, path) or [path])


def lost(released, present, path=""):
    """Describe what is missing or changed. Tables, and lists of names, may have grown."""
    if isinstance(released, dict) and isinstance(present, dict):
        return [
            line
            for key, item in released.items()
            for line in (
                lost(item, present[key], f"{path}/{key}")
                if key in present
                else [f"{path}/{key} is gone"]
            )
        ]
    if isinstance(released, list) and isinstance(present, list):
        if all(isinstance(item, str) for item in released):
            # A key that was empty may now have keys under it.
            names = {*present, *(str(x).rpartition(".")[0].removesuffix("[]") for x in present)}
            return [f"{path}: {name} is gone" for name in released if name not in names]
        if len(released) == len(present):
            return lost(dict(enumerate(released)), dict(enumerate(present)), path)
    wanted = pytest.approx(released, abs=1e-6) if isinstance(released, float) else released
    return [] if present == wanted else [f"{path} was {released!r} and is {present!r}"]
