"""The `logqp` command."""

import signal
import sys

from . import _logqp


def main() -> int:
    # Python's own handler would wait for the command to return.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _logqp.command(["logqp", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
