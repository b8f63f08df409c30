"""The dashboard card: serving it, its subscription, and its data."""
