"""What xlcb doctor says of any host."""

from typing import NamedTuple


class Finding(NamedTuple):
    fact: str
    cure: str = ""  # none is needed if it is blank
