"""A small made-up home: dear evenings, PV at noon and a steady inductive load."""

from datetime import datetime, timedelta

SITE = """\
[battery]
capacity_kwh = 10
max_charge_kw = 3
max_discharge_kw = 3
converter_kva = 3.5
wear_cost = 0.02
"""


def home_rows(count, minutes=15, start="2026-03-02T00:00:00+01:00"):
    for row in range(count):
        time = datetime.fromisoformat(start) + timedelta(minutes=minutes * row)
        pv_w = 2000 if 10 <= time.hour < 14 else 0
        buy = 0.45 if 17 <= time.hour < 21 else 0.2
        yield time.isoformat(), 600 + 50 * (row % 5), 450, pv_w, buy, 0.05


def home_csv(count, minutes=15, without=(), **options):
    rows = enumerate(home_rows(count, minutes, **options))
    lines = (",".join(map(str, row)) for index, row in rows if index not in without)
    return "\n".join(["time,load_w,load_var,pv_w,buy_price,sell_price", *lines, ""])
