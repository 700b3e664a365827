"""xlcb study."""

import time
from pathlib import Path
from typing import Annotated

import typer

from udfs.cells import numbers, times
from udfs.cli.common import OUTPUT_KINDS, Encoding, Force, Listed, Scheduler, listed, progress
from udfs.inputs.arguments import TREE_NAMES
from xlcb import dax_market
from xlcb.dax import study as studies


def study(
    output: Annotated[Path, typer.Option("--output", "-o", help="The report, as .xlsx or .csv.")] = Path("study.xlsx"),
    csv: Annotated[Path | None, typer.Option(help="Also write the figures to this CSV file.")] = None,
    market: Annotated[Path | None, typer.Option(help="An edited dax.xlsx, or CSV files as bundled.")] = None,
    tickers: Annotated[Listed, typer.Option("--tickers", "--ticker", help="Such as SAP,BMW. Default: all.")] = None,
    maturities: Annotated[
        Listed, typer.Option("--maturities", "--maturity", help="Years or tenors. Default: 0.5 to 10.")
    ] = None,
    strikes: Annotated[Listed, typer.Option("--strikes", "--strike", help="In % of spot. Default: 50 to 150.")] = None,
    trees: Annotated[Listed, typer.Option("--trees", "--tree", help="Default: crr,jarrow-rudd,tian,haahtela.")] = None,
    scheduler: Scheduler = None,
    encoding: Encoding = None,
    force: Force = False,
) -> None:
    """Run the study of Giribone et al.: four trees on 8,800 convertibles on the DAX shares."""
    from udfs.files.market import read_market
    from udfs.output import check_output, together
    from udfs.templates.reports import write_study
    from xlcb.dax.market import RATE_SOURCE

    check_output(output, force, OUTPUT_KINDS, [market])
    if csv:
        check_output(csv, force, [".csv"], [market])
    cases = studies.scenarios(
        read_market(market, encoding) if market else dax_market(),
        listed("tickers", tickers, lambda name, text: text.strip().upper()),
        listed("maturities", maturities, lambda name, text: times.time(name, text, None)) or studies.MATURITIES,
        listed("strikes", strikes, numbers.fraction) or studies.MONEYNESS,
    )
    names = listed("trees", trees, TREE_NAMES) or list(studies.STUDY_TREES)
    figures = []
    passes: dict[str, list[str | None]] = {"Trees": list(names), "Converged": [None]}
    for what, methods in passes.items():
        start = time.perf_counter()
        with progress(what, len(cases)) as advance:
            figures.append(studies.value_scenarios(cases, methods, scheduler, advance))
        print(f"{what}: {figures[-1].size:,} figures in {time.perf_counter() - start:.1f} s")
    result = studies.Study(cases, names, figures[0], figures[1][:, 0])
    print(*result.findings(), sep="\n")
    paths = list(dict.fromkeys(filter(None, (output, csv))))
    with together():
        for path in paths:
            write_study(path, result, market.name if market else f"bundled; rates are the {RATE_SOURCE}")
    print(*(f"Wrote {path}" for path in paths), sep="\n")
