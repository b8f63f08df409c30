"""One stand-in for each profile, in a file of the profile's name, as `STAND_IN`.

A file with several generations of its integration lists the others in `VARIANTS`, by name.
"""

from importlib import import_module
from pkgutil import iter_modules

STAND_INS = {}
for _name in (each.name for each in iter_modules(__path__) if not each.name.startswith("_")):
    _module = import_module(f"{__name__}.{_name}")
    STAND_INS[_name] = _module.STAND_IN
    STAND_INS |= {f"{_name}-{k}": v for k, v in getattr(_module, "VARIANTS", {}).items()}
