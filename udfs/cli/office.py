"""xlcb serve and convert, for the Office add-in."""

from pathlib import Path
from typing import Annotated

import typer

from udfs.cli.common import Force
from udfs.cli.setup import Host
from xlcb import InputError


def serve() -> None:
    """Answer the Office add-in's calls, on this machine only, until Ctrl+C."""
    from udfs.hosts.office import install
    from udfs.hosts.warming import warm_kernels

    install.require_extra()
    site = install.Site.here()
    if (port := site.port()) is None or install.days_left(site) < 0:
        raise InputError(
            "the Office add-in is not installed, or its certificate has run out; run: xlcb install --host office"
        )
    from udfs.hosts.office import server

    warm_kernels()
    message = f"Serving xlcb at https://localhost:{port}. Leave this running; Ctrl+C stops it."
    server.serve(port, site.certificate, site.key, lambda: print(message, flush=True))


def convert(
    workbook: Annotated[Path, typer.Argument(help="An .xlsx or .xlsm file. It is never changed.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Default: beside it, with the host after its name.")
    ] = None,
    host: Annotated[
        Host | None,
        typer.Option("--host", "--to", help="Default: the form that it does not have.", case_sensitive=False),
    ] = None,
    force: Force = False,
) -> None:
    """Copy a workbook into the Office add-in's form, or back into that of Excel on Windows and LibreOffice."""
    from udfs.hosts.headless.package import Package
    from udfs.hosts.office import convert as forms
    from udfs.output import check_output, write_bytes

    package = Package.open(workbook)
    host = host or (Host.office if forms.is_bare(package) else Host.excel)
    output = output or workbook.with_stem(f"{workbook.stem}-{host}")
    check_output(output, force, [workbook.suffix.lower()], [workbook])
    if not (count := forms.convert(package, host is Host.office)):
        raise InputError(f"{workbook.name} has no formula that calls xlcb, so it serves every host as it is.")
    write_bytes(output, package.to_bytes())
    print(f"Wrote {output}, with {count:,} formulas for the host {host}.")
