"""The add-in's files, generated from the declarations: its manifest, metadata, page and script."""

import json
from hashlib import blake2b
from importlib.resources import files
from typing import Any, NamedTuple

from udfs.declare import FUNCTIONS, Function
from xlcb import __version__

IDENTIFIER = "7c1f5a2e-93b4-4d68-a0c7-5e2b8f41d9a3"
VERSION = "1.0.0.0"  # workbooks name the add-in by this too, so it stays
MANIFEST, METADATA, PAGE, SCRIPT = "manifest.xml", "functions.json", "addin.html", "functions.js"
USUAL_PORT = 47291
CERTIFICATE_NAME = "xlcb on localhost"
OFFICE_JS = "https://appsforoffice.microsoft.com/lib/1/hosted/office.js"
_LONGEST_HELP, _LONGEST_ARGUMENT_HELP = 1024, 512


class File(NamedTuple):
    kind: str
    text: str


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


def _manifest(page: str, script: str, metadata: str) -> str:
    """With no namespace, so that the names stay bare; and a shared runtime, so that a function can read cells."""
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<OfficeApp xmlns="http://schemas.microsoft.com/office/appforoffice/1.1"
    xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
    xmlns:bt="http://schemas.microsoft.com/office/officeappbasictypes/1.0" xsi:type="TaskPaneApp">
  <Id>{IDENTIFIER}</Id>
  <Version>{VERSION}</Version>
  <ProviderName>xlcb</ProviderName>
  <DefaultLocale>en-US</DefaultLocale>
  <DisplayName DefaultValue="xlcb"/>
  <Description DefaultValue="Convertible bonds and options on lattices. Needs xlcb serve on this machine."/>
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
        <DesktopFormFactor><FunctionFile resid="Page"/></DesktopFormFactor>
      </Host>
    </Hosts>
    <Resources>
      <bt:Urls>
        <bt:Url id="Script" DefaultValue="{script}"/>
        <bt:Url id="Page" DefaultValue="{page}"/>
        <bt:Url id="Metadata" DefaultValue="{metadata}"/>
      </bt:Urls>
    </Resources>
  </VersionOverrides>
</OfficeApp>
"""


def build(port: int) -> dict[str, File]:
    """By name. The page and script may be cached for good, since their addresses change with their text."""
    arguments = {name: [{"name": a.name, "optional": a.is_optional} for a in f.args] for name, f in FUNCTIONS.items()}
    source = (files("udfs.office") / SCRIPT).read_text(encoding="utf-8")
    script = f'"use strict";\nconst FUNCTIONS = {json.dumps(arguments)};\n{source}'
    stamp = blake2b(f"{__version__}{script}".encode(), digest_size=6).hexdigest()
    page = f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<title>xlcb</title>
<script src="{OFFICE_JS}"></script>
<script src="{SCRIPT}?v={stamp}"></script>
</head>
<body style="font-family: sans-serif">
<p>xlcb {__version__} is loaded. You can close this pane.</p>
<p>Its functions work while <code>xlcb serve</code> runs on this machine. Try <code>=XLCB_FUNCTIONS()</code>.</p>
</body>
</html>
"""
    metadata = {"allowErrorForDataTypeAny": True, "functions": list(map(_metadata, FUNCTIONS.values()))}
    home = f"https://localhost:{port}"
    manifest = _manifest(f"{home}/{PAGE}?v={stamp}", f"{home}/{SCRIPT}?v={stamp}", f"{home}/{METADATA}")
    return {
        MANIFEST: File("application/xml", manifest),
        METADATA: File("application/json", json.dumps(metadata, indent=1)),
        PAGE: File("text/html", page),
        SCRIPT: File("text/javascript", script),
    }
