"""xlcb install, uninstall, doctor and workbooks, for each host."""

import sys
from enum import StrEnum
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

from udfs.cli.common import Force
from xlcb import InputError


class Host(StrEnum):
    excel = "excel"
    office = "office"
    libreoffice = "libreoffice"


HostOption = Annotated[
    Host, typer.Option(help="excel is Excel on Windows; office is Excel for Mac and the web.", case_sensitive=False)
]
_PROVE = "To prove it works, run xlcb workbooks DIR{} and open selfcheck.xlsx."


def _installer(host: Host) -> Any:
    return import_module(f"udfs.hosts.{host}.install")


def _agrees(question: str) -> bool:
    try:
        return typer.confirm(question)
    except typer.Abort:  # there is nobody to ask
        print()
        return False


def install(
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Only build the files, in this folder.")] = None,
    force: Force = False,
    host: HostOption = Host.excel,
    port: Annotated[int | None, typer.Option(min=1024, max=65535, help="With office: that of xlcb serve.")] = None,
    trust: Annotated[
        bool | None, typer.Option(help="With office: whether to trust its certificate. Otherwise you are asked.")
    ] = None,
    addin: Annotated[
        Path | None, typer.Option(help="With excel: use this xlcb.xlam, which your IT has signed.")
    ] = None,
) -> None:
    """Build the add-in for this Python, and put it where the spreadsheet program loads it."""
    from udfs.hosts.warming import warm_kernels

    if host is not Host.office and (port or trust is not None):
        raise InputError("--port and --trust are for the Office add-in; add --host office, or leave them out.")
    if addin and host is not Host.excel:
        raise InputError("--addin is for Excel on Windows; leave it out, or leave out --host.")
    installer, signed = _installer(host), [addin] if addin else []
    site = installer.Site.here()
    if output and host is Host.office:
        print(*(f"Built {path}." for path in installer.build_into(output, port or site.port(), force)), sep="\n")
        return
    if output:
        print(f"Built {installer.build_into(output, site.interpreter, force, *signed)} for {site.interpreter}.")
        return
    if host is Host.office:
        for line in installer.install(site, port, _agrees if trust is None else lambda question: trust):
            print(line)
        after = f"Run xlcb serve, and leave it running. {_PROVE.format(' --host office')}"
    else:
        print(f"Installed {installer.install(site, force, *signed)} for {site.interpreter}.")
        after = f"Start {'Excel' if host is Host.excel else 'LibreOffice'} again. {_PROVE.format('')}"
    sys.stdout.flush()
    warm_kernels()
    print(f"Done. {after}")


def uninstall(host: HostOption = Host.excel) -> None:
    """Remove the add-in and its settings."""
    installer = _installer(host)
    removed = installer.uninstall(installer.Site.here())
    others = " For the other hosts, add --host libreoffice or --host office." * (
        host is Host.excel and sys.platform != "win32"
    )
    print("\n".join(f"Removed {item}." for item in removed) or f"Nothing was installed.{others}")


def doctor(host: HostOption = Host.excel) -> None:
    """Find out why the functions do not work."""
    examine = import_module("udfs.hosts.excel.doctor").examine if host is Host.excel else _installer(host).examine
    findings = list(examine(_installer(host).Site.here()))
    print(*findings, sep="\n")
    if any(finding.cure for finding in findings):
        raise typer.Exit(1)


def workbooks(
    folder: Annotated[Path, typer.Argument(help="Where to write them.")],
    force: Force = False,
    host: HostOption = Host.excel,
) -> None:
    """Write the template workbooks."""
    from udfs.templates.build import write_all

    for path in write_all(folder, force, for_office=host is Host.office):
        print(f"Wrote {path}")
