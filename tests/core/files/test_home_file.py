from datetime import UTC, datetime, timedelta
import re
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from custom_components.varbitrage.core.files.home import MAX_BYTES, read_home, write_home
from custom_components.varbitrage.core.files.text import FileError

CLEAN = """\
time,load_w,load_var,pv_w,buy_price,sell_price
2026-03-01T23:30:00+01:00,1212.671,194.3,0,0.24711,0.04711
2026-03-01T23:45:00+01:00,501,-386,0,0.241,-0.041
2026-03-02T00:00:00+01:00,2501,22,1500,0.3,0.1
2026-03-02T00:15:00+01:00,12300.5,0,10,1.25,0.05
"""
HEADER, *ROWS = CLEAN.splitlines()
START = datetime.fromisoformat("2026-03-01T23:30:00+01:00")
BERLIN = ZoneInfo("Europe/Berlin")
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "home.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_home(path, **options)

    return read


def lines(*parts):
    return "\n".join(parts)


def with_times(spell):
    return re.sub(r"2026[^,]+", lambda match: spell(datetime.fromisoformat(match[0])), CLEAN)


def at(*times):
    return lines("time,load_w,buy_price", *(f"{t},{100 + i},0.3" for i, t in enumerate(times)))


def after_minutes(*minutes):
    return at(*((START + timedelta(minutes=minute)).isoformat() for minute in minutes))


def assert_clean(home):
    assert home.start_s.tolist() == [START.timestamp() + 900 * row for row in range(4)]
    assert (home.end_s - home.start_s).tolist() == [900] * 4
    assert home.conditions.load_kw == pytest.approx([1.212671, 0.501, 2.501, 12.3005])
    assert home.conditions.load_kvar == pytest.approx([0.1943, -0.386, 0.022, 0])
    assert home.conditions.pv_kw == pytest.approx([0, 0, 1.5, 0.01])
    assert home.conditions.buy.tolist() == [0.24711, 0.241, 0.3, 1.25]
    assert home.conditions.sell.tolist() == [0.04711, -0.041, 0.1, 0.05]


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": f"Zähler Süd\n{CLEAN.replace(',0.3,', ',0.3 €,')}".encode("cp1252"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "markdown table": lines(*(f"|{x}|" for x in (HEADER, "-," * 5 + "-", *ROWS))).replace(",", "|"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "decimal commas": EUROPEAN,
    "decimal commas in quotes": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "groups with points": EUROPEAN.replace("12300", "12.300").replace("1500", "1.500"),
    "groups with commas": CLEAN.replace("12300.5", '"12,300.5"').replace("1500", '"1,500"'),
    "groups with spaces": EUROPEAN.replace("12300", "12\u202f300"),
    "other minus signs": CLEAN.replace("-386", "\u2212386").replace("-0.041", "(0.041)"),
    "trailing minus": CLEAN.replace("-386", "386-"),
    "full-width digits": CLEAN.replace(",501", ",\uff15\uff10\uff11"),
    "units in cells": CLEAN.replace(",501", ",501 W").replace("-0.041", "-$0.041"),
    "row of units": lines(HEADER, ",W,var,W,EUR/kWh,€", *ROWS),
    "worded header": lines("Time,Load (W),LOAD VAR,PV [W],Buy price,sell-price", *ROWS),
    "title rows": f"sep=;\nMy home, by time\n\n# time;load_w;buy_price\n{EUROPEAN}",
    "empty rows": lines(HEADER, "", ROWS[0], ",,,,,", "  ", *ROWS[1:], "", ""),
    "total and comment": lines(HEADER, *ROWS[:2], "# away", *ROWS[2:], "Total,16515,,,,"),
    "newest first": lines(HEADER, *ROWS[::-1]),
    "overlapping exports": lines(HEADER, *ROWS[:3], HEADER, *ROWS[1:]),
    "column order": lines(*(",".join(line.split(",")[::-1]) for line in CLEAN.splitlines())),
    "note column": lines(f"{HEADER},note", f'{ROWS[0]},"two\nlines, here"', *ROWS[1:]),
    "utc": with_times(lambda time: f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%S.000Z}"),
    "epoch seconds": with_times(lambda time: f"{time.timestamp():.0f}"),
    "epoch milliseconds": with_times(lambda time: f"{time.timestamp() * 1000:.0f}"),
    "mail date": with_times(lambda time: f'"{time:%a, %d %b %Y %H:%M:%S %z}"'),
    "zone name": with_times(lambda time: f"{time:%d.%m.%Y %H:%M} CET"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_saved_form_reads_as_the_clean_file(read, form):
    assert_clean(read(SAVED[form]))


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%d %H:%M",
        "%Y/%m/%d %H:%M:%S",
        "%d.%m.%Y %H:%M",
        "%d/%m/%y %H.%M",
        "%m/%d/%Y %I:%M %p",
        "%y-%m-%d %H:%M",
        "%d-%b-%y %H:%M",
        '"%B %d, %Y %I:%M:%S %p"',
        "%Y%m%d%H%M",
        "%Y%m%d %H:%M",
    ],
)
def test_a_wall_clock_spelling_reads_as_the_clean_file(read, pattern):
    assert_clean(read(with_times(lambda time: f"{time:{pattern}}"), zone=BERLIN))


def test_spreadsheet_day_counts_are_rounded_to_the_minute(read):
    text = with_times(lambda time: f"{25569 + (time.timestamp() + 3600) / 86400:.5f}")
    assert_clean(read(text, zone=BERLIN))


def test_date_and_time_may_be_two_columns(read):
    text = with_times(lambda time: f"{time:%d.%m.%Y,%H:%M}").replace("time", "Date,Time")
    assert_clean(read(text, zone=BERLIN))


REFUSED = {
    "not a number": (CLEAN.replace(",501", ",NaN"), 3, "load_w is 'NaN'"),
    "empty cell": (CLEAN.replace(",-386", ","), 3, "load_var is empty"),
    "absurd": (CLEAN.replace(",501", ",1e999"), 3, "beyond the limit"),
    "another unit": (CLEAN.replace(",501", ",0.5 kW"), 3, "'0.5 kW'"),
    "cents": (CLEAN.replace(",0.3,", ",30 ct,"), 4, "buy_price is '30 ct'"),
    "row of other units": (lines(HEADER, ",kW,var,W,$,$", *ROWS), 2, "time is empty"),
    "misspelt column": (CLEAN.replace("pv_w", "pv_kw"), 1, "no column pv_w, but there is 'pv_kw'"),
    "missing column": (CLEAN.replace("buy_price", "tariff"), 1, "buy_price is missing"),
    "doubled column": (CLEAN.replace("pv_w", "Load W"), 1, "load_w appears twice"),
    "no header": (lines(*ROWS), 1, "no header"),
    "no rows": (HEADER, 1, "no rows"),
    "cut short": (CLEAN[:-12], 5, "expected 6 values, found 4"),
    "bare decimal commas": (CLEAN.replace(".", ","), 2, "put decimal commas in quotes"),
    "open quote": (CLEAN.replace("-0.041", '"-0.041'), 3, "quote is not closed"),
    "impossible date": (CLEAN.replace("03-02T00:00", "02-30T00:00"), 4, "2026-02-30"),
    "impossible hour": (at("13/01/2026 13:00 PM"), 2, "13:00 PM"),
    "unknown zone": (at("2026-01-13 13:00 IST"), 2, "IST"),
    "spreadsheet error": (lines(HEADER, ROWS[0], "#VALUE!,1,1,1,1,1"), 3, "#VALUE!"),
    "conflicting rows": (CLEAN + ROWS[1].replace("501", "502"), 6, "repeats line 3"),
    "some offsets": (CLEAN.replace("23:45:00+01:00", "23:45:00"), 3, "--timezone"),
    "day or month": (at("01/02/2026 10:00", "01/02/2026 10:15"), 2, "--date-order dmy or mdy"),
    "group or decimal": ("time;load_w;buy_price\n2026-01-01;1.234;1", 2, "1.234 or 1234"),
    "seconds": (after_minutes(0, 1 / 6, 2 / 6), 3, "1 to 60 minutes"),
    "days": (after_minutes(0, 1440, 2880), 3, "1 to 60 minutes"),
    "clocks back": (at(*(f"2025-10-26 0{hour}:00" for hour in (1, 2, 2, 3))), 4, "--timezone"),
    "clocks ahead": (at(*(f"2026-03-29 0{hour}:00" for hour in (0, 1, 3, 4))), 4, "--timezone"),
    "binary": (CLEAN.replace(",501", ",5\0"), 3, "binary"),
    "empty": ("\n \n", None, "empty"),
    "workbook": (b"PK\x03\x04\x14\x00", None, "workbook"),
    "half a character": (CLEAN.encode("utf-16")[:-1], None, "UTF-16"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_a_refusal_names_the_line_and_the_cause(read, form):
    content, line, cause = REFUSED[form]
    with pytest.raises(FileError, match=re.escape(cause)) as refusal:
        read(content)
    assert refusal.value.line == line


@pytest.mark.parametrize(("order", "day"), [("dmy", "2026-02-01"), ("mdy", "2026-01-02")])
def test_the_date_order_can_be_stated(read, order, day):
    home = read(at("01/02/2026 10:00"), date_order=order)
    assert home.iso_times(home.start_s) == [f"{day}T10:00:00"]


@pytest.mark.parametrize(("mark", "load_kw"), [(".", 0.001234), (",", 1.234)])
def test_the_decimal_mark_can_be_stated(read, mark, load_kw):
    home = read("time;load_w;buy_price\n2026-01-01;1.234;1", decimal=mark)
    assert home.conditions.load_kw == pytest.approx([load_kw])


def test_absent_columns_are_zero_and_selling_earns_the_buy_price(read):
    rows = read(after_minutes(0, 15)).conditions
    assert not np.any([rows.load_kvar, rows.pv_kw, rows.excluded_kw])
    assert rows.sell.tolist() == [0.3, 0.3]


@pytest.mark.parametrize(
    ("minutes", "lengths"),
    [
        ((0,), [15]),
        ((0, 1, 2, 5, 6), [1] * 5),
        ((0, 15, 45), [15] * 3),
        ((0, 60, 120, 600, 660), [60] * 5),
        ((8, 15, 30, 45, 60), [7, 15, 15, 15, 15]),
        ((8, 15, 30), [7, 15, 15]),
        ((14.5, 15, 30), [0.5, 15, 15]),
        ((0, 60, 120, 180, 240, 255, 270, 285, 300, 315), [60] * 4 + [15] * 6),
        ((0, 5, 11, 15, 20, 25), [5, 6, 4, 5, 5, 5]),
    ],
    ids=[
        "alone",
        "gap",
        "early gap",
        "hourly",
        "short first",
        "short first of three",
        "first of seconds",
        "finer later",
        "jitter",
    ],
)
def test_row_lengths(read, minutes, lengths):
    home = read(after_minutes(*minutes))
    assert ((home.end_s - home.start_s) / 60).tolist() == lengths


@pytest.mark.parametrize("start", ["2025-10-25T22:00Z", "2026-03-28T22:00Z"])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("offsets", [True, False])
def test_a_clock_change_leaves_rows_consecutive(read, start, direction, offsets):
    first = datetime.fromisoformat(start)
    times = [(first + timedelta(minutes=15 * i)).astimezone(BERLIN).isoformat() for i in range(24)]
    written = [time if offsets else time[:-6] for time in times][::direction]
    home = read(at(*written), zone=None if offsets else BERLIN)
    assert home.iso_times(home.start_s) == times
    assert home.conditions.load_kw[::direction] * 1000 == pytest.approx(range(100, 124))


def test_a_time_that_the_zone_skips_is_refused(read):
    with pytest.raises(FileError, match=r"line 3.*does not exist in Europe/Berlin"):
        read(at("2026-03-29 01:00", "2026-03-29 02:00"), zone=BERLIN)


def test_a_zone_gives_a_file_in_utc_its_local_hours(read):
    home = read(SAVED["utc"], zone=BERLIN)
    assert home.clock.hour_of_day(home.start_s).tolist() == [23, 23, 0, 0]


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (SAVED["note column"], "ignored the columns 'note'"),
        (lines(f"{HEADER},excluded_w", *(f"{row}," for row in ROWS)), "empty columns 'excluded_w'"),
        (SAVED["overlapping exports"], "repeated rows left out: 2"),
        (CLEAN.replace("+01:00", ""), "read as local time"),
        (after_minutes(0, 1, 2, 5, 6), "gaps between rows: 1, 2 minutes"),
    ],
    ids=["unknown column", "empty column", "copies", "no offset", "gap"],
)
def test_what_was_assumed_is_noted(read, content, note):
    (only,) = read(content).notes
    assert note in only


def test_a_file_past_the_limit_is_refused(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(FileError, match="limit of 100 MB"):
        read_home(path)


def test_a_written_home_reads_back(read):
    assert_clean(read(write_home(read(CLEAN))))


def test_metered_minutes_keep_their_missing_rows_as_gaps(shared_data):
    home = read_home(shared_data / "fr_one_minute.csv")
    assert set(home.end_s - home.start_s) == {60}
    assert (home.start_s[1:] - home.end_s[:-1]).sum() == 4 * 60


@pytest.mark.parametrize("name", ["pv_forecast", "load_forecast"])
def test_a_forecast_may_have_empty_cells_and_is_written_back(read, name):
    cells = [f"{name}_w", "1500.5", "", "0", "20"]
    text = lines(*map(",".join, zip([HEADER, *ROWS], cells, strict=True)))
    for home in (read(text), read(write_home(read(text)))):
        expected = [1.5005, np.nan, 0, 0.02]
        assert getattr(home, f"{name}_kw") == pytest.approx(expected, nan_ok=True)
    with pytest.raises(FileError, match=f"{name}_w"):
        read(text.replace("1500.5", "cloudy"))
