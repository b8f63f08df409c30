"""Reads the command line's files as people save them."""
