"""Which formulas must be recalculated, and their proof and evaluation."""

from typing import Any

from udfs.hosts.headless.engine import Engine
from udfs.hosts.headless.evaluator import UNKNOWN, Evaluator, Proof
from udfs.hosts.headless.syntax import Call
from udfs.hosts.headless.workbook import Formula, Spot, Workbook


class Run:
    """Evaluates until no spill reaches new cells, and no formula is newly found to be beyond the engine."""

    def __init__(self, book: Workbook, changes: dict[Spot, Any]) -> None:
        self._book, self._changes, self._evaluator = book, changes, Evaluator(book)
        self.proof = Proof({}, {}, {})
        self.refused: dict[Formula, str] = {}
        self._due: set[Formula] = set()
        self._stops = {f for spot, f in book.formulas.items() if f.is_input or spot in changes}
        self._is_out_of_date = book.package.is_out_of_date
        self._evaluator.extend(place for _, place in changes)
        causes = [f for f in book.formulas.values() if self._is_due(f)]
        self._add([*causes, *(book.readers(changes) if changes and len(causes) < len(book.formulas) else ())])
        self.engine = self._evaluate()
        while self._learns_more(self.engine):
            self.engine = self._evaluate()

    def _is_due(self, formula: Formula) -> bool:
        return self._is_out_of_date or not formula.is_saved or formula.meaning.calls_xlcb or formula.meaning.is_volatile

    def _add(self, causes: list[Formula]) -> bool:
        new = sorted(self._book.downstream(causes, self._stops | self._due), key=lambda formula: formula.number)
        self._due.update(new)
        self.refused |= self._evaluator.refusals(new)
        # A bare xlcb call leaves nothing of the engine's to prove; with new inputs it would only be priced twice.
        proof = self._evaluator.prove(
            f for f in new if f not in self.refused and not (self._changes and _is_bare_call(f))
        )
        for known, found in zip(self.proof, proof, strict=True):
            known.update(found)  # type: ignore[attr-defined]
        return bool(new)

    def is_held_back(self, formula: Formula) -> bool:
        """Whether it keeps its saved value because the engine does not give that."""
        return formula in self.proof.differences and not formula.meaning.calls_xlcb and not self._is_out_of_date

    def _unknown(self) -> dict[Formula, list[list[Any]]]:
        return {f: [[UNKNOWN] * f.area.shape[1]] * f.area.shape[0] for f in self.refused if not f.is_saved}

    def _evaluate(self) -> Engine:
        live = [
            f
            for f in self._book.formulas.values()
            if f in self._due and f not in self.refused and not self.is_held_back(f)
        ]
        unknown = {spot: UNKNOWN for formula in self._unknown() for spot in formula.spots}
        return self._evaluator.run(unknown | self._changes, live)

    def _learns_more(self, engine: Engine) -> bool:
        self.refused |= engine.refused
        spills = {
            f: f.area.resized((len(rows), len(rows[0]))) for f, rows in engine.results.items() if f.kind == "dynamic"
        }
        grown = [
            (f.sheet, place)
            for f, area in spills.items()
            if area != f.area
            for place in area.places()
            if not f.area.holds(place)
        ]
        reaches_further = self._evaluator.extend(place for _, place in grown) and engine.layout.is_trimmed
        has_new_readers = (
            bool(grown)
            and len(self._due | self._stops) < len(self._book.formulas)
            and self._add(list(self._book.readers(grown)))
        )
        return bool(engine.refused) or reaches_further or has_new_readers

    def fresh_results(self) -> dict[Formula, list[list[Any]]]:
        """Not those that came out as on the saved inputs: they keep Excel's last digits."""
        agreed = self.proof.agreed
        return self._unknown() | {
            f: rows
            for f, rows in self.engine.results.items()
            if repr(agreed.get(f)) != repr(rows) or f.meaning.calls_xlcb
        }


def _is_bare_call(formula: Formula) -> bool:
    meaning = formula.meaning
    return meaning.calls_xlcb and len(meaning.functions) == 1 and isinstance(meaning.tree, Call)
