"""One module for each integration, each with a `PROFILE`. Adding a file is all that it takes."""

from importlib import import_module
from pkgutil import iter_modules

from ..profile import Profile

# Home Assistant imports an integration in the executor, so these imports do not block it.
PROFILES: dict[str, Profile] = {
    module.name: import_module(f"{__name__}.{module.name}").PROFILE
    for module in iter_modules(__path__)
    if not module.name.startswith("_")
}
