import json
import shutil
import subprocess
import sys
from zipfile import ZipFile

import pytest

from tests.conftest import ROOT

from .samples import home_csv

CORE = "custom_components/varbitrage/core"
# Runs the wheel's own entry point with nothing but its declared requirements importable.
RUN = """
import sys
from importlib.metadata import distributions
folder = sys.argv.pop(1)
sys.path.insert(0, folder)
for name in ("homeassistant", "custom_components", "cvxpy", "statsmodels", "scipy", "pandas"):
    sys.modules[name] = None
(wheel,) = distributions(path=[folder])
main = wheel.entry_points["varbitrage"].load()
assert sys.modules["varbitrage"].__file__.startswith(folder)
sys.exit(main())
"""


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    source, target = (tmp_path_factory.mktemp(name) for name in ("source", "unpacked"))
    shutil.copytree(ROOT / CORE, source / CORE, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        wheel.extractall(target)
    return target


def test_the_wheel_holds_all_of_the_core(unpacked):
    def names(folder):
        files = (path for path in folder.rglob("*.*") if path.suffix != ".pyc")
        return {path.relative_to(folder) for path in files}

    assert names(unpacked / "varbitrage") == names(ROOT / CORE)


@pytest.mark.parametrize("arguments", [["plan"], ["backtest", "--report", "report.html"]])
def test_the_wheel_runs_without_home_assistant(unpacked, files, tmp_path, arguments):
    home = home_csv(6, minutes=60, start="2026-03-02T16:00:00+01:00")
    done = subprocess.run(
        [sys.executable, "-I", "-c", RUN, unpacked, *arguments, *files(home), "--json"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["saving"] > 0
