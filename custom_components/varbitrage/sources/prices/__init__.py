"""Buy and sell prices as they are billed, from an entity, a fixed price or a schedule."""

from .config import BuySource, SellSource, SideName, Tariff, read_prices
from .feed import PriceFeed
from .past import async_past
from .preview import Preview, SidePreview, async_preview
from .schedule import read_schedule
from .units import PriceUnit, currency_of

__all__ = [
    "BuySource",
    "Preview",
    "PriceFeed",
    "PriceUnit",
    "SellSource",
    "SideName",
    "SidePreview",
    "Tariff",
    "async_past",
    "async_preview",
    "currency_of",
    "read_prices",
    "read_schedule",
]
