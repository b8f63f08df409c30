"""Names shared across the integration."""

import logging
from typing import Final

DOMAIN: Final = "varbitrage"
LOGGER: Final = logging.getLogger(__package__)
