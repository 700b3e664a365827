"""Formula text, made ready for the embedded engine."""

import re
from collections.abc import Callable

from udfs.declare import FUNCTIONS

TEXT = r'"(?:[^"]|"")*"'
QUOTED_SHEET = r"'(?:[^']|'')*'"
_PREFIX = rf"(?:{QUOTED_SHEET}|\[[^\]]*\]|[\w.]+)!|_xll\.|_xludf\."
_CALL = re.compile(
    rf"{TEXT}|(?<![\w.])(?:{_PREFIX})*(?P<name>{'|'.join(FUNCTIONS)})\s*\(|{QUOTED_SHEET}", re.IGNORECASE
)
_STRUCTURE = re.compile(rf"{TEXT}|{QUOTED_SHEET}|[(){{}}\[\],]")
_ANY_FUNCTION = re.compile(r"([A-Za-z_][\w.]*)\s*\(")
_OTHER_WORKBOOK = re.compile(r"(?<![\w\]\[])\[[^\[\]]+\][^!\[\](),+*/&=<>-]*!")


def without_prefixes(formula: str) -> str:
    """Calls as bare names. Excel saves them with the path of whichever machine's add-in it had."""
    return _CALL.sub(lambda match: f"{match['name'].upper()}(" if match["name"] else match[0], formula)


def with_first_values(formula: str, function: str) -> str:
    """Excel saves @ before a call as SINGLE, which the engine lacks; `function` opens the call that replaces it."""
    return re.sub(rf"{TEXT}|(_xlfn\.SINGLE\()(?=[\w.]+\()", lambda match: function if match[1] else match[0], formula)


def calls_xlcb(formula: str) -> bool:
    return any(match["name"] for match in _CALL.finditer(formula))


def reads_other_workbook(formula: str) -> bool:
    return _OTHER_WORKBOOK.search(re.sub(TEXT, '""', formula)) is not None


def function_names(formula: str) -> list[str]:
    return _ANY_FUNCTION.findall(re.sub(f"{TEXT}|{QUOTED_SHEET}", "", formula))


def _arguments(formula: str, start: int) -> tuple[list[str], int]:
    """The arguments of the call whose bracket opens just before `start`, and where the call ends."""
    arguments, depth = [], 0
    for match in _STRUCTURE.finditer(formula, start):
        if match[0] in "({[":
            depth += 1
        elif depth == 0 and match[0] in ",)":
            arguments.append(formula[start : match.start()])
            start = match.end()
            if match[0] == ")":
                break
        elif match[0] in ")}]":
            depth -= 1
    return ([] if len(arguments) == 1 and not arguments[0].strip() else arguments), start


def with_callers(formula: str, caller: int, cell_number: Callable[[str], int | None]) -> str:
    """Give each call its cell's number as a first argument, since the engine tells a function nothing of its caller.

    XLCB_WHY gets the number of the cell that it asks about. Skipped arguments become "", which the engine would
    otherwise turn into 0.
    """
    for match in _CALL.finditer(formula):
        if match["name"]:
            name = match["name"].upper()
            arguments, end = _arguments(formula, match.end())
            asked = cell_number(arguments[0].strip()) if name == "XLCB_WHY" and arguments else None
            inner = [with_callers(text, caller, cell_number) if text.strip() else '""' for text in arguments]
            call = f"{name}({','.join([str(caller if asked is None else asked), *inner])})"
            return formula[: match.start()] + call + with_callers(formula[end:], caller, cell_number)
    return formula
