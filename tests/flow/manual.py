"""Reads a worked example from the manual, as the answers that a user would give."""

import calendar
from datetime import date, datetime, time
import re

from homeassistant.const import WEEKDAYS
from homeassistant.util import dt as dt_util

from tests.conftest import ROOT
from tests.flow.steps import STRINGS

THURSDAY, FRIDAY = date(2026, 12, 31), date(2027, 1, 1)
LINKS = {label: key for key, label in STRINGS["selector"]["sell_link"]["options"].items()}


class Example:
    """One section's tables, by their first heading. `entities` are the ids by field."""

    def __init__(self, country, entities):
        page = (ROOT / "docs/tariffs.md").read_text(encoding="utf-8")
        self.text = page.partition(f"### {country}\n")[2].partition("###")[0]
        self.entities, self.tables = entities, {}
        for block in re.findall(r"(?:^\|.*\n)+", self.text, re.MULTILINE):
            head, _, *rows = (
                [cell.strip() for cell in line.split("|")[1:-1]] for line in block.splitlines()
            )
            self.tables[head[0]] = [dict(zip(head, row, strict=True)) for row in rows]

    def fill(self, values, table, step):
        """Return a form's values with a table's entered. Fields are found by their labels."""
        parts = {None: step, **step["sections"]}
        places = {text: (name, k) for name, p in parts.items() for k, text in p["data"].items()}
        for row in self.tables[table]:
            section, key = places[row[table]]
            (values[section] if section else values)[key] = self._value(key, row["Value"])
        return values

    def first_page(self, values):
        values = self.fill(values, "Field", STRINGS["config"]["step"]["prices"])
        for table, section, side in (
            ("From", "buying", "buy"),
            ("Selling from", "selling", "sell"),
        ):
            if periods := [self._period(row, table) for row in self.tables.get(table, ())]:
                values[section][f"{side}_schedule"] = periods
        return values

    def results(self):
        """Yield each result's time, the source's prices from then on, and both billed prices."""
        for row in self.tables["When"]:
            day, clock = row["When"].split()
            day = {"Thu": THURSDAY, "Fri": FRIDAY}[day]
            when = datetime.combine(day, time.fromisoformat(clock), dt_util.get_default_time_zone())
            source = [float(x) for x in row.get("Source price", "0").split(",")]
            yield when, source, *(float(row[side].rpartition("=")[2]) for side in ("Buy", "Sell"))

    def _value(self, key, text):
        if key in self.entities:
            return self.entities[key]
        if key == "peak_steps":
            steps = re.findall(r"(\d+) up to (\d+) kW", text)
            return [{"up_to_kw": int(kw), "charge": int(charge)} for charge, kw in steps]
        if key == "peak_hours":
            return text.split(", ")
        if key in ("change_date", "peak_minutes"):
            return text
        return (LINKS | {"On": True}).get(text) or float(text)

    def _period(self, row, start):
        months = [str(month) for month in range(1, 13)]
        period = {
            "start": row[start],
            "end": row["Until"],
            "days": _range(row.get("Days"), list(calendar.day_name), WEEKDAYS),
            "months": _range(row.get("Months"), calendar.month_name[1:], months),
            "calendar": row.get("Calendar") and self.entities["calendar"],
            "text": row.get("Text"),
        }
        return {"price": float(row["Price"])} | {k: value for k, value in period.items() if value}


def _range(text, names, keys):
    """Return the keys from "October to March"."""
    if not text:
        return None
    first, last = map(names.index, text.split(" to "))
    return (keys * 2)[first : first + (last - first) % len(keys) + 1]
