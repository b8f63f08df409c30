"""The demo's messages."""

import os
import sys


def say(text: str) -> None:
    """Print at once. The demo goes on if nobody reads, as after `| head`."""
    try:
        print(text, flush=True)
    except OSError:
        # Python flushes once more as it exits, which must not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
