"""Looks at the command line and the wheel from outside."""

from contextlib import redirect_stdout, suppress
from enum import Enum
from importlib import import_module
import inspect
from io import StringIO
import json
import re

from custom_components.varbitrage.core.cli import main

from .frozen import FOLDER

FILES = [FOLDER / "home.csv", "--site", FOLDER / "site.toml"]
FORMAT = ["--timezone", "Europe/Berlin", "--date-order", "dmy", "--decimal", "point"]
ARGUMENTS = {
    "plan": [*FILES, *FORMAT],
    "backtest": [*FILES, *FORMAT, "--warmup-days", 1, "--tracking", "ideal", "--report", "r.html"],
    "replay": [FOLDER / "diagnostics.json"],
}


def run_json(command):
    with redirect_stdout(StringIO()) as out:
        assert main([command, *map(str, ARGUMENTS[command]), "--json", "--quiet"]) == 0
    return json.loads(out.getvalue())


def flags(*command):
    """Return the flags in the help, each with its choices."""
    with redirect_stdout(StringIO()) as out, suppress(SystemExit):
        main([*command, "--help"])
    found = re.findall(r"^  (?:-\w, )?(--[\w-]+)(?: \{(.*?)\})?", out.getvalue(), re.MULTILINE)
    return {flag: choices.split(",") if choices else [] for flag, choices in found}


def wheel_module(name):
    """Import what the wheel ships as `varbitrage.X`."""
    return import_module(name.replace("varbitrage", "custom_components.varbitrage.core", 1))


def parameters(function):
    """Return the public parameters in order, as in `a b= *c *rest **more`.

    A trailing `=` marks one with a default, and a leading `*` one that has no position.
    """
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:
        return ""
    stars = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "*", "VAR_KEYWORD": "**"}
    return " ".join(
        stars.get(p.kind.name, "")
        + p.name
        + "=" * (p.default is not p.empty or p.kind.name.startswith("VAR"))
        for p in found
        if p.name != "self" and not p.name.startswith("_")
    )


def describe(thing):
    """Return a function's parameters, an enum's values, or None for any other attribute."""
    if isinstance(thing, Enum):
        return [thing.value]
    if inspect.isclass(thing) and issubclass(thing, Enum):
        return None
    return parameters(thing) if callable(thing) else None
