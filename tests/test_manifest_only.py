"""Home Assistant OS on a Raspberry Pi has numpy, and none of the optional packages."""

import subprocess
import sys

from tests.conftest import ROOT

RUN_WITHOUT_EXTRAS = """
import sys
import pytest

for name in ("cvxpy", "statsmodels", "scipy", "pandas", "highspy", "clarabel", "tqdm"):
    sys.modules[name] = None
sys.exit(pytest.main(["-q", "tests/loop/test_loop.py", "-k", sys.argv[1]]))
"""


def test_it_plans_and_corrects_with_the_manifests_requirements_alone():
    chosen = "charges_when_cheap or corrects_the_power_factor_at_the_meter"
    command = [sys.executable, "-c", RUN_WITHOUT_EXTRAS, chosen]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert "2 passed" in result.stdout, result.stdout + result.stderr
