"""xlcb install, uninstall, doctor and workbooks."""

from pathlib import Path
from typing import Annotated

import typer

from udfs.cli.common import Force


def install(
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Only build xlcb.xlam, in this folder.")] = None,
    force: Force = False,
) -> None:
    """Build the Excel add-in for this Python, and put it where Excel loads it."""
    from udfs.excel import install as installer
    from xlcb.warm import warm_kernels

    site = installer.Site.here()
    if output:
        print(f"Built {installer.build_into(output, site.interpreter, force)} for {site.interpreter}.")
        return
    print(f"Installed {installer.install(site, force)} for {site.interpreter}.")
    warm_kernels()
    print("Done. Start Excel again. To prove it works, run xlcb workbooks DIR and open selfcheck.xlsx.")


def uninstall() -> None:
    """Remove the Excel add-in and its settings."""
    from udfs.excel import install as installer

    print(
        "\n".join(f"Removed {path}." for path in installer.uninstall(installer.Site.here())) or "Nothing was installed."
    )


def doctor() -> None:
    """Find out why the functions do not work in Excel."""
    from udfs.excel.doctor import examine
    from udfs.excel.install import Site

    findings = list(examine(Site.here()))
    for fact, cure in findings:
        print(f"PROBLEM  {fact}\n         Cure: {cure}" if cure else f"ok       {fact}")
    if any(finding.cure for finding in findings):
        raise typer.Exit(1)


def workbooks(folder: Annotated[Path, typer.Argument(help="Where to write them.")], force: Force = False) -> None:
    """Write the template workbooks."""
    from udfs.templates.build import write_all

    for path in write_all(folder, force):
        print(f"Wrote {path}")
