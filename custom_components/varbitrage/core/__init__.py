"""The physics, the bill and the controller. Nothing here imports Home Assistant."""
