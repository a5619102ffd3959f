"""The ``satopt`` command. Modules that it imports at start-up load nothing numerical."""

import gc
import sys
from collections.abc import Sequence

from satopt.cli.commands import app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command. A deliberate error prints its message and exits with 2."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # Importing the libraries makes many objects and little garbage; collecting it is a tenth of
    # a small run's time.
    gc.set_threshold(200_000)
    try:
        app(arguments, prog_name="satopt", obj=arguments)
    except Exception as error:
        from formulations.support.display import printable
        from formulations.support.errors import SatoptError

        if not isinstance(error, SatoptError):
            raise
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2)
