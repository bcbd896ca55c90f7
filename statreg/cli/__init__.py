"""The command line. Importing it does not import torch: each command loads what it needs."""

import logging
import sys

from statreg.cli.app import app
from statreg.errors import InputError


def main() -> None:
    """Exit with 0 when done, 2 when the user's input is wrong, and 130 when interrupted."""
    logging.basicConfig(format="warning: %(message)s", level=logging.WARNING)
    try:
        app(prog_name="statreg")
    except InputError as error:
        sys.stderr.write(f"error: {' '.join(str(error).splitlines())}\n")
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
