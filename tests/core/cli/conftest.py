from dataclasses import dataclass
import json

import pytest

from custom_components.varbitrage.core.cli import main

from .samples import SITE, home_csv


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)

    @property
    def refusal(self):
        assert (self.status, self.out) == (2, "")
        (line,) = self.err.splitlines()
        return line


@pytest.fixture
def command(capsys):
    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return Ran(status, *capsys.readouterr())

    return run


@pytest.fixture
def files(tmp_path):
    """Write a home and a site, and return them as arguments."""

    def write(home=None, site=SITE):
        (tmp_path / "home.csv").write_text(home or home_csv(96))
        (tmp_path / "site.toml").write_text(site)
        return [tmp_path / "home.csv", "--site", tmp_path / "site.toml"]

    return write
