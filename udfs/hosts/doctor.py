"""What xlcb doctor says of any host."""

from typing import NamedTuple


class Finding(NamedTuple):
    fact: str
    cure: str = ""  # none is needed if it is blank

    def __str__(self) -> str:
        return f"PROBLEM  {self.fact}\n         Cure: {self.cure}" if self.cure else f"ok       {self.fact}"
