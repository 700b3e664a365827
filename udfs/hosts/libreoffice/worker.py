"""Answers the extension's calls, a line of JSON each way, until LibreOffice closes the pipe."""

import json
import sys

from udfs.hosts.dispatch import as_json_rows, dispatch


def main() -> None:
    replies, sys.stdout = sys.stdout, sys.stderr  # nothing that a library prints may pass for a reply
    for line in sys.stdin.buffer:
        print(json.dumps(as_json_rows(dispatch(*json.loads(line)))), file=replies, flush=True)
