"""The xlcb command. This module needs no library, so that it can say why one does not load."""

import io
import sys

from udfs import blocked
from udfs.hosts.doctor import Finding
from udfs.hosts.excel import policies


def main() -> None:
    """Exit with 1 if some cells, rows or checks failed, and with 2 if the input could not be used at all."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a redirected Windows console has only its code page
    try:
        blocked.check_loaded()
        from udfs.cli.app import run

        run()
    except (ImportError, OSError) as error:
        if sys.argv[1:2] != ["doctor"]:
            print(f"xlcb: {blocked.reason_of(error)}", file=sys.stderr)
            sys.exit(2)
        print(Finding(*blocked.fact_and_cure(error)), *policies.examine(is_signed=False, loads=False), sep="\n")
        sys.exit(1)
