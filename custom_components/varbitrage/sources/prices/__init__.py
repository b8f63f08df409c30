"""Buy and sell prices from an entity, a fixed price or a time-of-use schedule."""

from .config import BuySource, SellSource, final_price, read_prices
from .feed import Preview, PriceFeed, async_preview, past_prices, recorded_entities
from .schedule import read_schedule
from .units import PriceUnit, currency_of

__all__ = [
    "BuySource",
    "Preview",
    "PriceFeed",
    "PriceUnit",
    "SellSource",
    "async_preview",
    "currency_of",
    "final_price",
    "past_prices",
    "read_prices",
    "read_schedule",
    "recorded_entities",
]
