"""What a row holds, from the words that vendors use for it."""

import re
from functools import lru_cache

from udfs.inputs.arguments import KIND
from xlcb import InputError
from xlcb.portfolio.instrument import ASCOT, BOND, CASH, CDS, CONVERTIBLE, FUTURE, OPTION, SHARE, Nature

_NOT_ON_A_SHARE = r"\b(bond|rates?|ir|fx|currency|treasury|credit|cds|commodity|vix|dividend) (fut|opt)"
_WORDS: tuple[tuple[Nature | None, str], ...] = (  # the first match wins; None is known, and cannot be valued
    (ASCOT, r"ascot|asset ?swap.*(conv|opt)|(conv\w*|cb)( bond)? option"),
    (None, rf"{_NOT_ON_A_SHARE}|swaption|warrant|forward|\b(repo|cfd|trs|irs|loan|mutual fund)s?\b|^fx$"),
    (CDS, r"\bcds\b|credit default"),
    (None, r"swap"),
    (OPTION, r"option|^opt$|^((equity|listed|index) )?(put|call)s?$"),
    (FUTURE, r"future|^fut$"),
    (CONVERTIBLE, r"conv|exchangeable|mandatory|^c[bv]s?$"),
    (BOND, r"bond|corp|pref|pfd|fixed.?income|note|debt|^govt$|treasur"),
    (SHARE, r"^((common|ordinary|listed|cash) )?(share|stock|equit(y|ie))s?$|^(stk|eq|eqty|common|[ag]dr|etf|reit)s?$"),
    (CASH, r"^(cash|currency)\b"),
)
_TYPES = "convertible, bond, ascot, share, future, option, cds or cash"


@lru_cache(maxsize=256)
def _matches(word: str) -> list[Nature | None]:
    plain = " ".join(word.lower().replace("_", " ").split())
    return [nature for nature, pattern in _WORDS if re.search(pattern, plain)]


def kind_in(word: str) -> str | None:
    """Call or put, if the word says so."""
    try:
        return KIND.read("kind", word, None) if word else None
    except InputError:
        return None


def stated_nature(word: str, kind: str) -> Nature:
    """By a row's own cells of type and kind. One that says nothing known is taken for a convertible."""
    if not word and kind_in(kind):
        return OPTION
    return next(iter(_matches(word)), None) or CONVERTIBLE


def type_of(word: str, nature: Nature) -> str:
    """Under which a row that has failed is totalled: its own word, if that names nothing that can be valued."""
    return nature.type if not word or next(iter(_matches(word)), None) else word


def check_type(word: str, converts: bool) -> list[str]:
    """Refuses what cannot be valued. Returns a remark on a type that is not known, but has conversion terms."""
    matches = _matches(word)
    if word and (matches[0] is None if matches else not converts):
        raise InputError(f"type is {word!r}, which xlcb cannot value; give {_TYPES}, or take the row out of the book.")
    if word and not matches:
        return [f"type is {word!r}, which is not known, so it was valued as a convertible; check that it is one."]
    return []
