"""Devices for Home Assistant's own integrations to run against, on loopback or behind a mock."""
