"""The release's command line, SITE.toml and Python interface."""

from functools import reduce

import pytest

from custom_components.varbitrage.core.files.site import read_site_file
from custom_components.varbitrage.core.settings import write_site

from . import programs
from .frozen import FOLDER, frozen, keys, lost

COMMAND_LINE = frozen("command_line")
WHEEL = frozen("wheel")


@pytest.mark.parametrize("command", COMMAND_LINE["flags"])
def test_every_flag_and_choice_remains(command):
    assert lost(COMMAND_LINE["flags"][command], programs.flags(*command.split()[1:])) == []


@pytest.mark.parametrize("command", COMMAND_LINE["json"])
def test_every_json_key_remains(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert lost(COMMAND_LINE["json"][command], keys(programs.run_json(command))) == []


def test_a_diagnostics_download_replays_to_the_same_plan():
    result = programs.run_json("replay")
    assert result["same_plan"], result["largest_difference_w"]


def test_a_site_file_with_every_key_means_the_same():
    assert lost(COMMAND_LINE["site"], write_site(read_site_file(FOLDER / "site.toml"))) == []


def accepts_the_same_calls(released, present):
    before, now = (
        {word.strip("*="): word for word in signature.split()} for signature in (released, present)
    )
    placed, places = ([x for x in each if each[x][0] != "*"] for each in (before, now))
    return (
        before.keys() <= now.keys()
        and places[: len(placed)] == placed
        and all(x.endswith("=") for name, x in now.items() if before.get(name, "=").endswith("="))
    )


@pytest.mark.parametrize(
    ("present", "fits"),
    [
        ("a b= c= *k=", True),
        ("a= b= k=", True),
        ("a c= b= *k=", False),
        ("a b *k=", False),
        ("a b= *k= *new", False),
        ("a *b= *k=", False),
        ("a b=", False),
    ],
)
def test_only_a_signature_that_breaks_a_call_is_refused(present, fits):
    assert accepts_the_same_calls("a b= *k=", present) is fits


@pytest.mark.parametrize("module", WHEEL)
def test_public_functions_and_classes_take_the_same_calls(module):
    for name, released in WHEEL[module].items():
        present = programs.describe(reduce(getattr, name.split("."), programs.wheel_module(module)))
        if isinstance(released, str):
            assert accepts_the_same_calls(released, present), (name, released, present)
        else:
            assert present == released, name
