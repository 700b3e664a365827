"""Evaluating some of a workbook's formulas, and proving the engine on the values that were saved with them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from udfs.hosts.headless.calls import Known
from udfs.hosts.headless.code import Code
from udfs.hosts.headless.engine import Engine
from udfs.hosts.headless.overrides.values import Rows
from udfs.hosts.headless.sheet import ErrorValue, Place
from udfs.hosts.headless.signatures import ITERATIVE
from udfs.hosts.headless.syntax import Unsupported
from udfs.hosts.headless.translate import translate
from udfs.hosts.headless.workbook import Formula, Meaning, Spot, Workbook

UNKNOWN = ErrorValue("#NAME?")  # the value of a formula that has no saved one, and cannot be calculated


class Proof(NamedTuple):
    agreed: dict[Formula, Rows]  # with what the engine gave
    differences: dict[Formula, str]
    refused: dict[Formula, str]


def shown(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    return f"{value:.10g}" if isinstance(value, float) else "" if value is None else str(getattr(value, "text", value))


def _agree(saved: Any, value: Any, tolerance: float) -> bool:
    if type(saved) is float and type(value) is float:
        return math.isclose(saved, value, rel_tol=tolerance, abs_tol=tolerance)
    if type(saved) is ErrorValue and type(value) is ErrorValue:
        return saved.saved == value.saved
    return (type(saved) is type(value) and saved == value) or (saved is None and value in (0, ""))


class Evaluator:
    def __init__(self, book: Workbook) -> None:
        self._book = book
        self._codes: dict[tuple[Meaning, bool], Code | Unsupported] = {}
        self._known: Known = {}
        self.corner = 1, 1
        for values in book.values.values():
            self.extend(values)

    def extend(self, places: Iterable[Place]) -> bool:
        """Let whole rows and columns reach past `places`; and say whether they did not yet."""
        before = self.corner
        rows, columns = zip((before[0] - 1, before[1] - 1), *places, strict=True)
        self.corner = max(rows) + 1, max(columns) + 1
        return self.corner != before

    def code(self, formula: Formula) -> Code | Unsupported:
        key = formula.meaning, formula.kind == "plain"
        if key not in self._codes:
            try:
                self._codes[key] = translate(formula.meaning, is_plain=key[1])
            except Unsupported as reason:
                self._codes[key] = reason
        return self._codes[key]

    def refusals(self, formulas: Iterable[Formula]) -> dict[Formula, str]:
        """Those that can be told from their text to be beyond the engine."""
        return {formula: str(code) for formula in formulas if isinstance(code := self.code(formula), Unsupported)}

    def run(self, changes: Mapping[Spot, Any], live: Iterable[Formula], trials: Iterable[Formula] = ()) -> Engine:
        def codes(formulas: Iterable[Formula]) -> dict[Formula, Code]:
            return {formula: code for formula in formulas if isinstance(code := self.code(formula), Code)}

        return Engine(self._book, changes, codes(live), codes(trials), self.corner, self._known)

    def prove(self, formulas: Iterable[Formula]) -> Proof:
        """Evaluate each on the saved values of what it reads. One that has no saved value is left out."""
        book = self._book
        trials = dict.fromkeys(f for f in formulas if f.is_saved and not f.meaning.uses_clock)
        proof = Proof({}, {}, self.refusals(trials))
        unsaved = [formula for formula in book.formulas.values() if not formula.is_saved] if trials else []
        # Those without a saved value are calculated first, as far as that gives what they once held.
        doubtful = {
            f for f in unsaved if f.meaning.uses_clock or f.meaning.calls_xlcb or isinstance(self.code(f), Unsupported)
        }
        if doubtful:
            saved = {formula for formula in book.formulas.values() if formula.is_saved}
            doubtful = set(book.downstream(doubtful, stops=saved))
            for formula in book.readers(spot for cause in doubtful for spot in cause.spots):
                trials.pop(formula, None)
        if len(trials) > len(proof.refused.keys() & trials):
            engine = self.run({}, (formula for formula in unsaved if formula not in doubtful), trials)
            proof.refused.update((f, reason) for f, reason in engine.refused.items() if f in trials)
            for formula in (formula for formula in trials if formula not in proof.refused):
                if difference := self._difference(formula, engine.results[formula]):
                    proof.differences[formula] = difference
                else:
                    proof.agreed[formula] = engine.results[formula]
        return proof

    def _difference(self, formula: Formula, rows: Rows) -> str | None:
        values, area = self._book.values[formula.sheet], formula.area
        if (len(rows), len(rows[0])) != area.shape:
            is_blocked = sum(place in values for place in area.resized((len(rows), len(rows[0]))).places()) > 1
            if area.size == 1 and is_blocked and getattr(values[formula.place], "saved", None) == "#VALUE!":
                return None
            return "{} by {} cells, where {} by {} were saved".format(len(rows), len(rows[0]), *area.shape)
        tolerance = 1e-9 if formula.meaning.functions.isdisjoint(ITERATIVE) else 1e-7
        for i, cells in enumerate(rows):
            for j, value in enumerate(cells):
                if not _agree(saved := values.get((area.top + i, area.left + j)), value, tolerance):
                    now, then = (repr(v[:60]) if type(v) is str else shown(v) for v in (value, saved))
                    return f"{now}, where {then} was saved"
        return None
