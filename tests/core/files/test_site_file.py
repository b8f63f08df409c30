import re

import pytest

from custom_components.varbitrage.core.files.site import read_site_file
from custom_components.varbitrage.core.files.text import FileError
from custom_components.varbitrage.core.settings import write_site
from custom_components.varbitrage.core.site import Battery, PowerFactor, Site, Strategy
from tests.conftest import ROOT

CLEAN = """\
[battery]
capacity_kwh = 10
max_charge_kw = 5.263
max_discharge_kw = 4.75
wear_cost = 0.02  # per kWh
grid_export = false
[power_factor]
strategy = "off"
"""
EXPECTED = Site(
    battery=Battery(
        capacity_kwh=10,
        max_charge_kw=5.263,
        max_discharge_kw=4.75,
        wear_cost=0.02,
        grid_export=False,
    ),
    power_factor=PowerFactor(strategy=Strategy.OFF),
)
MANUAL = (ROOT / "docs" / "command-line.md").read_text()


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "site.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_site_file(path)

    return read


TYPED = {
    "clean": CLEAN,
    "notepad": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "powershell": CLEAN.encode("utf-16"),
    "code page": f"# Büro\n{CLEAN}".encode("cp1252"),
    "capitals": CLEAN.upper(),
    "dashes": CLEAN.replace("_", "-"),
    "decimal commas": CLEAN.replace(".", ","),
    "no leading zero": CLEAN.replace("0.02", ".02"),
    "quoted numbers": CLEAN.replace("10", '"10"'),
    "curly quotes": CLEAN.replace('"off"', "\u201coff\u201d"),
    "bare words": CLEAN.replace('"', "").replace("false", "No"),
    "title": f"My battery\n\n{CLEAN}; the end",
    "hard spaces": CLEAN.replace(" ", "\u00a0"),
}


@pytest.mark.parametrize("form", TYPED)
def test_a_typed_form_reads_as_the_clean_file(read, form):
    assert read(TYPED[form]) == EXPECTED


REFUSED = {
    "group or decimal": (CLEAN.replace("5.263", "5,263"), 3, "write 5.263 or 5263"),
    "unit": (CLEAN.replace("10", "10 kWh"), 2, "'capacity_kwh = 10 kWh' is not valid TOML"),
    "misspelt key": (CLEAN.replace("wear_cost", "ware_cost"), 5, "did you mean wear_cost"),
    "misspelt section": (CLEAN.replace("power_factor", "powerfactor"), 7, "power_factor?"),
    "out of range": (CLEAN.replace("10", "-10"), 2, "battery.capacity_kwh: must be from 0"),
    "not a number": (CLEAN.replace("10", "nan"), 2, "expected a number"),
    "cut short": (CLEAN[:-3], 8, "not valid TOML"),
    "set twice": (CLEAN + 'Strategy = "strict"', None, "power_factor.strategy: is set twice"),
    "missing": ("[battery]\ncapacity_kwh = 10", None, "battery.max_charge_kw: must be set"),
    "nested": ("goal = " + "[" * 5000, None, "nested"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_a_refusal_names_the_line_and_the_cause(read, form):
    content, line, cause = REFUSED[form]
    with pytest.raises(FileError, match=re.escape(cause)) as refusal:
        read(content)
    assert refusal.value.line == line


def test_the_manuals_examples_form_a_site(read):
    site = read("\n".join(re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)))
    assert len(site.reactive_billing.inductive_tiers) == 2
    assert (len(site.goal), len(site.force)) == (1, 1)


def test_the_reference_has_one_row_for_every_key():
    rows = re.findall(
        r"^\|[^|`]*\|([^|]*)\|", (ROOT / "docs" / "configuration.md").read_text(), re.M
    )
    keys = {key for section in write_site(Site()).values() for key in section}
    assert {key for key in keys if "".join(rows).count(f"`{key}`") != 1} == set()
