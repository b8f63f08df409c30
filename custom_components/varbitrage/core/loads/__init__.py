"""Flexible loads as they run: what each needs, and the power that it is given now."""

from .appliance import Appliance
from .booked import Booked
from .car import Car
from .group import Loads
from .load import Load, LoadReading, Why

__all__ = ["Appliance", "Booked", "Car", "Load", "LoadReading", "Loads", "Why"]
