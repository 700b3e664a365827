"""python -m benchmarks [PART ...] prints Markdown tables. Without a part, it runs every speed benchmark."""

import platform
import sys
from importlib.metadata import version

from benchmarks import (
    accuracy,
    averaging,
    behaviour,
    bond_errors,
    bonds,
    calc,
    clauses,
    counted_calendar,
    counted_days,
    fit_closes,
    listed,
    live,
    office,
    options,
    ore,
    smile,
    study,
)
from benchmarks.timing import HEADER
from udfs.hosts.warming import warm_kernels
from xlcb.base.parallel import core_count

SPEED = {
    "live": live.bonds,
    "live-book": live.book,
    "live-memory": live.memory,
    "listed": listed.bonds,
    "listed-book": listed.book,
    "scenarios": listed.scenarios,
    "hedged-scenarios": listed.hedged_scenarios,
    "ascot": listed.ascots,
    "bond": bonds.converged,
    "ore": ore.time_to_error,
    "tree": bonds.plain,
    "book": bonds.book,
    "clauses": clauses.costs,
    "averaging": averaging.costs,
    "smile": smile.costs,
    "start": bonds.start_up,
    "put": options.american_put,
    "mesh": options.adaptive_mesh,
    "rainbow": options.rainbows,
    "calc": calc.large_workbook,
    "office": office.price_cells,
    "study": study.study,
}
ACCURACY = {
    "averaging-errors": averaging.errors,
    "behaviour": behaviour.table,
    "bond-errors": bond_errors.table,
    "counted-calendar": counted_calendar.table,
    "counted-days": counted_days.table,
    "dax-fits": smile.dax_fits,
    "fit-closes": fit_closes.table,
    "other-errors": accuracy.others,
    "trees": accuracy.trees,
}


def main(parts: list[str]) -> None:
    if unknown := set(parts) - SPEED.keys() - ACCURACY.keys():
        sys.exit(f"unknown: {', '.join(unknown)}; the parts are {', '.join(SPEED | ACCURACY)}")
    warm_kernels()
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "QuantLib"))
    print(
        f"{core_count()} cores, {platform.machine()}, {platform.system()}, "
        f"Python {platform.python_version()}, {packages}\n"
    )
    if timed := [part for part in parts or SPEED if part in SPEED]:
        print(HEADER)
    for part in [*timed, *(part for part in parts if part in ACCURACY)]:
        for row in (SPEED | ACCURACY)[part]():
            print(row, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
