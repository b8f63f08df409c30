"""Varbitrage: battery arbitrage with power factor correction."""
