"""The command's arguments."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError
from datetime import datetime, tzinfo
from importlib.metadata import PackageNotFoundError, version
import math
from pathlib import Path
from typing import NoReturn
from zoneinfo import ZoneInfo

from ..backtest import TrackingMode
from ..files.times import DATE_ORDERS

DECIMAL_MARKS = {"point": ".", "comma": ","}


class UsageError(ValueError):
    """Arguments that cannot be followed."""


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see {self.prog} --help)")


def build_parser() -> ArgumentParser:
    """Return the parser. It raises `UsageError` where argparse would print its usage."""
    parser = _Parser(
        prog="varbitrage",
        description="Plan or backtest a home battery for arbitrage and power factor correction.",
    )
    parser.add_argument("--version", action="version", version=f"varbitrage {_version()}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        sub.add_argument("--json", action="store_true", help="print one JSON object")
        sub.add_argument("--quiet", action="store_true", help="print no notes and no progress")
        return sub

    _add_files(command("plan", "find the best schedule, with the whole file known"))

    backtest = command("backtest", "run the controller over a file, never seeing its future")
    _add_files(backtest)
    backtest.add_argument(
        "--warmup-days",
        type=_days,
        metavar="N",
        help="days that are history only (default: half of the file, at most 28)",
    )
    backtest.add_argument(
        "--tracking",
        type=str.lower,
        choices=[mode.value for mode in TrackingMode],
        default=TrackingMode.IDEAL.value,
        help="dispatch sees the current row (default), the previous row, or is off",
    )
    backtest.add_argument(
        "--battery",
        type=str.lower,
        choices=["ideal", "real"],
        default="ideal",
        help="the planner's own model (default), or one with the flaws of real batteries",
    )
    backtest.add_argument(
        "--report", type=Path, metavar="FILE.html", help="also write a report with charts"
    )

    replay = command("replay", "solve the plan in a diagnostics download again")
    replay.add_argument("diagnostics", type=Path, metavar="DIAGNOSTICS.json")
    return parser


def _add_files(parser: ArgumentParser) -> None:
    parser.add_argument(
        "home",
        type=Path,
        metavar="HOME.csv",
        help="time, load_w, buy_price; optionally load_var, pv_w, sell_price, excluded_w",
    )
    parser.add_argument(
        "--site", type=Path, required=True, metavar="SITE.toml", help="the battery and the tariff"
    )
    group = parser.add_argument_group("where HOME.csv is ambiguous")
    group.add_argument(
        "--timezone", type=_zone, metavar="ZONE", help="the home's, like Europe/Berlin or +01:00"
    )
    group.add_argument(
        "--date-order", type=str.lower, choices=DATE_ORDERS, help="how to read 01/02/26"
    )
    group.add_argument("--decimal", type=str.lower, choices=DECIMAL_MARKS, help="the decimal mark")


def _version() -> str:
    try:
        return version("varbitrage")
    except PackageNotFoundError:
        return "(not installed)"


def _days(text: str) -> float:
    try:
        days = float(text)
    except ValueError:
        days = math.nan
    if not 0 <= days < math.inf:
        raise ArgumentTypeError(f"expected a number of days, 0 or more; found {text!r}")
    return days


def _zone(text: str) -> tzinfo | None:
    try:
        if text.upper() == "UTC" or text.startswith(("+", "-")):
            offset = text.upper().replace("UTC", "Z")
            return datetime.fromisoformat(f"2000-01-01T00:00{offset}").tzinfo
        return ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        detail = f"unknown zone {text!r}; use a name like Europe/Berlin or an offset like +01:00"
        raise ArgumentTypeError(detail) from None
