"""The add-in's files, generated from the declarations: its manifest, metadata, page and script."""

import json
import zlib
from importlib.resources import files
from typing import Any, NamedTuple

from udfs.declare import FUNCTIONS, Function
from udfs.hosts.office.icon import icon
from xlcb import __version__

IDENTIFIER = "7c1f5a2e-93b4-4d68-a0c7-5e2b8f41d9a3"
FIRST_VERSION = "1.0.0.0"  # workbooks name this one, which every later add-in serves
MANIFEST, METADATA, PAGE, SCRIPT = "manifest.xml", "functions.json", "addin.html", "functions.js"
USUAL_PORT = 47291
CERTIFICATE_NAME = "xlcb on localhost"
OFFICE_JS = "https://appsforoffice.microsoft.com/lib/1/hosted/office.js"
_ICONS = {size: f"icon-{size}.png" for size in (16, 32, 80)}  # the sizes that a ribbon button must have
_LONGEST_HELP, _LONGEST_ARGUMENT_HELP = 1024, 512


class File(NamedTuple):
    kind: str
    data: bytes


def _metadata(function: Function) -> dict[str, Any]:
    cells = {"type": "any", "dimensionality": "matrix"}
    return {
        "id": function.name,
        "name": function.name,
        "description": function.help[:_LONGEST_HELP],
        "parameters": [
            {"name": arg.name, "description": arg.help[:_LONGEST_ARGUMENT_HELP], "optional": arg.is_optional, **cells}
            for arg in function.args
        ],
        "result": cells,
        "options": {"cancelable": True, "requiresAddress": True, "requiresParameterAddresses": True},
    }


def _manifest(home: str, version: str) -> str:
    """With no namespace, so that the names stay bare; and a shared runtime, so that a function can read cells.

    The schema wants a command in DesktopFormFactor, so a button opens the page.
    """
    page, script, metadata = (f"{home}/{name}?v={version}" for name in (PAGE, SCRIPT, METADATA))
    icons = "".join(f'<bt:Image size="{size}" resid="Icon{size}"/>' for size in _ICONS)
    images = "".join(f'<bt:Image id="Icon{size}" DefaultValue="{home}/{name}"/>' for size, name in _ICONS.items())
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<OfficeApp xmlns="http://schemas.microsoft.com/office/appforoffice/1.1"
    xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
    xmlns:bt="http://schemas.microsoft.com/office/officeappbasictypes/1.0" xsi:type="TaskPaneApp">
  <Id>{IDENTIFIER}</Id>
  <Version>{version}</Version>
  <ProviderName>xlcb</ProviderName>
  <DefaultLocale>en-US</DefaultLocale>
  <DisplayName DefaultValue="xlcb"/>
  <Description DefaultValue="Convertible bonds and options on lattices. Needs xlcb serve on this machine."/>
  <IconUrl DefaultValue="{home}/{_ICONS[32]}"/>
  <Hosts><Host Name="Workbook"/></Hosts>
  <Requirements>
    <Sets DefaultMinVersion="1.1">
      <Set Name="SharedRuntime" MinVersion="1.1"/>
      <Set Name="CustomFunctionsRuntime" MinVersion="1.3"/>
    </Sets>
  </Requirements>
  <DefaultSettings><SourceLocation DefaultValue="{page}"/></DefaultSettings>
  <Permissions>ReadWriteDocument</Permissions>
  <VersionOverrides xmlns="http://schemas.microsoft.com/office/taskpaneappversionoverrides"
      xsi:type="VersionOverridesV1_0">
    <Hosts>
      <Host xsi:type="Workbook">
        <Runtimes><Runtime resid="Page" lifetime="long"/></Runtimes>
        <AllFormFactors>
          <ExtensionPoint xsi:type="CustomFunctions">
            <Script><SourceLocation resid="Script"/></Script>
            <Page><SourceLocation resid="Page"/></Page>
            <Metadata><SourceLocation resid="Metadata"/></Metadata>
          </ExtensionPoint>
        </AllFormFactors>
        <DesktopFormFactor>
          <FunctionFile resid="Page"/>
          <ExtensionPoint xsi:type="PrimaryCommandSurface">
            <OfficeTab id="TabHome">
              <Group id="xlcb.Group">
                <Label resid="Name"/>
                <Icon>{icons}</Icon>
                <Control xsi:type="Button" id="xlcb.About">
                  <Label resid="Name"/>
                  <Supertip><Title resid="Name"/><Description resid="Tip"/></Supertip>
                  <Icon>{icons}</Icon>
                  <Action xsi:type="ShowTaskpane"><SourceLocation resid="Page"/></Action>
                </Control>
              </Group>
            </OfficeTab>
          </ExtensionPoint>
        </DesktopFormFactor>
      </Host>
    </Hosts>
    <Resources>
      <bt:Images>{images}</bt:Images>
      <bt:Urls>
        <bt:Url id="Script" DefaultValue="{script}"/>
        <bt:Url id="Page" DefaultValue="{page}"/>
        <bt:Url id="Metadata" DefaultValue="{metadata}"/>
      </bt:Urls>
      <bt:ShortStrings><bt:String id="Name" DefaultValue="xlcb"/></bt:ShortStrings>
      <bt:LongStrings><bt:String id="Tip" DefaultValue="Show how to start xlcb."/></bt:LongStrings>
    </Resources>
  </VersionOverrides>
</OfficeApp>
"""


def build(port: int) -> dict[str, File]:
    """By name. Office keeps its copies until the manifest's version changes, so that ends in a checksum of them."""
    arguments = {name: [{"name": a.name, "optional": a.is_optional} for a in f.args] for name, f in FUNCTIONS.items()}
    source = (files("udfs.hosts.office") / SCRIPT).read_text(encoding="utf-8")
    script = f'"use strict";\nconst FUNCTIONS = {json.dumps(arguments)};\n{source}'
    page = f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<title>xlcb</title>
<script src="{OFFICE_JS}"></script>
<script src="{SCRIPT}"></script>
</head>
<body style="font-family: sans-serif">
<p>xlcb {__version__} is loaded. You can close this pane.</p>
<p>Its functions work while <code>xlcb serve</code> runs on this machine. Try <code>=XLCB_FUNCTIONS()</code>.</p>
</body>
</html>
"""
    metadata = {"allowErrorForDataTypeAny": True, "functions": list(map(_metadata, FUNCTIONS.values()))}
    served = {
        METADATA: File("application/json", json.dumps(metadata, indent=1).encode()),
        PAGE: File("text/html", page.encode()),
        SCRIPT: File("text/javascript", script.encode()),
        **{name: File("image/png", icon(size)) for size, name in _ICONS.items()},
    }
    home = f"https://localhost:{port}"
    checksum = zlib.crc32(b"".join([_manifest(home, "").encode(), *(file.data for file in served.values())]))
    manifest = _manifest(home, f"{__version__}.{checksum % 65535 + 1}")
    return {MANIFEST: File("application/xml", manifest.encode()), **served}
