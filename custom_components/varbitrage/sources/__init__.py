"""Turns entities and actions into typed readings and series."""
