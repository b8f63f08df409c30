"""Prints the packages that the demo's integrations need, so that none is fetched at start-up."""

import json
from pathlib import Path

from homeassistant import bootstrap

CORE = Path(bootstrap.__file__).parent
VARBITRAGE = Path(__file__).parent.parent / "custom_components" / "varbitrage"
# The Marketplace goes online by itself, and voice satellites need a C++ compiler to install.
DEFAULTS = bootstrap.DEFAULT_INTEGRATIONS - {"marketplace", "assist_satellite"}


def requirements() -> set[str]:
    """Return what Home Assistant would install for its default integrations and for ours."""
    waiting = {VARBITRAGE, *(CORE / "components" / name for name in DEFAULTS)}
    seen: set[Path] = set()
    packages: set[str] = set()
    while waiting:
        seen.add(folder := waiting.pop())
        manifest = json.loads((folder / "manifest.json").read_text(encoding="utf-8"))
        packages.update(manifest.get("requirements", ()))
        needed = manifest.get("dependencies", []) + manifest.get("after_dependencies", [])
        waiting |= {CORE / "components" / name for name in needed} - seen
    return packages


if __name__ == "__main__":
    print("--constraint", (CORE / "package_constraints.txt").as_uri())
    print(*sorted(requirements()), sep="\n")
