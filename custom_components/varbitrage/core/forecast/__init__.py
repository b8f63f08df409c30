"""Forecasts of load, PV, reactive power and unpublished prices."""
