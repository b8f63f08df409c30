"""The `varbitrage` command."""

from __future__ import annotations

from collections.abc import Sequence
import os
import sys

# What a shell reports for a program that SIGINT or SIGPIPE ended.
EXIT_INTERRUPTED = 130
EXIT_PIPE_CLOSED = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    try:
        # Imported here, so that Ctrl-C while numpy loads is as quiet as at any other time.
        from .commands import run

        status = run(argv)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("varbitrage: interrupted", file=sys.stderr)
        return EXIT_INTERRUPTED
    except OSError as error:
        # Python flushes once more as it exits, which must not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return EXIT_PIPE_CLOSED
        print(f"varbitrage: error: {error}", file=sys.stderr)
        return 1
    return status
