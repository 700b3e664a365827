"""xlcb install --host office and xlcb serve, without a browser."""

import json
import os
import re
import socket
import ssl
import stat
from contextlib import closing
from http.client import HTTPSConnection
from pathlib import Path

import pytest
from cryptography import x509
from lxml import etree
from pytest import approx

from tests.support import office
from tests.support.commands import xlcb
from udfs.declare import FUNCTIONS
from udfs.hosts.office import addin, install
from udfs.hosts.office.server import LARGEST_BODY

HAUG = [[[value]] for value in (75, 1, 5, 0.06, 0.07, 0.03, 0.2, 0, 100, 1, "crr", 5)]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = office.installed(tmp_path_factory.mktemp("my home"))
    with office.serving(site):
        yield site


def ask(site, method, path, body=None, **headers):
    context = ssl.create_default_context(cafile=site.certificate)
    with closing(HTTPSConnection("localhost", site.port(), context=context, timeout=60)) as connection:
        connection.request(method, path, body, {"Content-Type": "application/json"} | headers)
        response = connection.getresponse()
        return response.status, response.read(), response.headers


@pytest.mark.slow
def test_a_batch_is_answered_in_order_and_a_bad_call_fails_alone(site):
    calls = [["CB_PRICE", HAUG], ["CB_PRICE", [[["#N/A"]], *HAUG[1:]]], ["os.system", []], ["CB_PRICE", [{}] * 7]]
    status, body, _ = ask(site, "POST", "/calls", json.dumps({"calls": calls}))
    price, *errors = (rows[0][0] for rows in json.loads(body))
    assert status == 200 and price == approx(100.2346, abs=1e-4)
    assert [error["error"] for error in errors] == ["#N/A", "#VALUE!", "#VALUE!"]


def test_what_is_refused(site):
    batch = json.dumps({"calls": []})
    assert ask(site, "POST", "/calls", batch, Origin=f"https://localhost:{site.port()}")[0] == 200
    for headers in ({"Host": "example.test"}, {"Origin": "https://example.test"}, {"Origin": "null"}):
        assert ask(site, "POST", "/calls", batch, **headers)[0] == 403
        assert ask(site, "GET", "/functions.js", **headers)[0] == 403
    assert ask(site, "POST", "/calls", batch, **{"Content-Type": "text/plain"})[0] == 415
    assert ask(site, "POST", "/calls", " " * LARGEST_BODY + batch)[0] == 413
    assert [ask(site, "POST", "/calls", body)[0] for body in ("{", "[]", '{"calls": [1]}')] == [400] * 3
    for path in ("/", "/localhost.key", "/../localhost.key", "/functions.js/../server.py", "/%2e%2e/pyproject.toml"):
        assert ask(site, "GET", path)[0] == 404


def test_only_the_metadata_is_open_to_other_pages(site):
    status, _, headers = ask(site, "GET", "/functions.json", Origin="https://example.test")
    assert status == 200 and headers["Access-Control-Allow-Origin"] == "*"
    assert "Access-Control-Allow-Origin" not in ask(site, "GET", "/addin.html")[2]
    assert ask(site, "GET", "/functions.json", Host="example.test")[0] == 403


@pytest.mark.posix
def test_it_listens_on_loopback_alone_and_doctor_finds_it(site):
    with pytest.raises(ConnectionRefusedError):  # a socket bound to every address would take this one too
        socket.create_connection(("127.0.0.2", site.port()), timeout=5)
    assert [finding.fact[:20] for finding in install.examine(site) if finding.cure] == ["xlcb has not put it "]


def test_the_manifest_points_at_what_is_served(site):
    manifest = etree.parse(site.manifest)
    addresses = {tag.get("DefaultValue") for tag in manifest.iter("{*}Url", "{*}SourceLocation", "{*}Image")} - {None}
    paths = [address.removeprefix(f"https://localhost:{site.port()}") for address in addresses]
    assert [ask(site, "GET", path)[0] for path in paths] == [200] * 6 and not list(manifest.iter("{*}Namespace"))
    metadata = ask(site, "GET", "/functions.json")[1]
    assert [entry["name"] for entry in json.loads(metadata)["functions"]] == list(FUNCTIONS) and len(metadata) < 1e6


def test_the_manifest_has_the_structure_that_its_schema_asks_for():
    """The children and their order are those of Microsoft's manifest reference, and of its shared-runtime sample."""
    manifest = etree.fromstring(addin.build(1)[addin.MANIFEST].data)

    def children(path):
        return " ".join(etree.QName(tag).localname for tag in manifest.find(path.replace("/", "/{*}")))

    assert children(".") == (
        "Id Version ProviderName DefaultLocale DisplayName Description IconUrl Hosts Requirements DefaultSettings "
        "Permissions VersionOverrides"
    )
    host = "./VersionOverrides/Hosts/Host"
    group = f"{host}/DesktopFormFactor/ExtensionPoint/OfficeTab/Group"
    assert children(host) == "Runtimes AllFormFactors DesktopFormFactor"
    assert children(f"{host}/AllFormFactors/ExtensionPoint") == "Script Page Metadata"
    assert children(f"{host}/DesktopFormFactor") == "FunctionFile ExtensionPoint"
    assert (children(group), children(f"{group}/Control")) == ("Label Icon Control", "Label Supertip Icon Action")
    assert children("./VersionOverrides/Resources") == "Images Urls ShortStrings LongStrings"
    assert all([image.get("size") for image in icon] == ["16", "32", "80"] for icon in manifest.iter("{*}Icon"))
    defined = {tag.get("id") for tag in manifest.find(".//{*}Resources").iter()}
    assert {tag.get("resid") for tag in manifest.iter()} == defined


def test_an_upgrade_is_seen(site, monkeypatch):
    def version():
        return etree.fromstring(addin.build(1)[addin.MANIFEST].data).findtext("{*}Version")

    before = version()
    monkeypatch.delitem(FUNCTIONS, list(FUNCTIONS)[-1])  # the last, so that it comes back in its place
    assert version() != before and re.fullmatch(r"([0-9]{1,5}\.){3}[0-9]{1,5}", before)
    # The first release's manifest asks with a stamp.
    assert {ask(site, "GET", path)[2]["Cache-Control"] for path in ("/functions.js?v=1", "/addin.html")} == {"no-cache"}


def test_the_certificate_is_for_localhost_alone_and_its_key_is_private(site):
    extensions = x509.load_pem_x509_certificate(site.certificate.read_bytes()).extensions
    assert list(extensions.get_extension_for_class(x509.SubjectAlternativeName).value) == [x509.DNSName("localhost")]
    assert not extensions.get_extension_for_class(x509.BasicConstraints).value.ca
    assert os.name == "nt" or stat.S_IMODE(site.key.stat().st_mode) == 0o600


@pytest.mark.parametrize("platform", ["darwin", "win32", "linux"])
def test_a_trust_store_is_touched_only_when_allowed_and_uninstall_undoes_everything(platform, tmp_path):
    commands = []
    site = install.Site(platform, tmp_path, lambda *command: commands.append(command))

    def touching():
        return [command for command in commands if command[0] in ("security", "certutil")]

    assert any("not trusted" in line for line in install.install(site, None, lambda question: False)) and not touching()
    certificate, port = site.certificate.read_bytes(), office.free_port()
    list(install.install(site, port, lambda question: True))
    list(install.install(site, None, lambda question: pytest.fail("asked again")))
    assert len(touching()) == 1 and site.port() == port and site.certificate.read_bytes() == certificate
    assert site.mac_manifest.exists() == (platform == "darwin")
    assert ({"icacls", "reg"} <= {command[0] for command in commands}) == (platform == "win32")
    assert "xlcb serve" in [finding.cure for finding in install.examine(site)][-1]

    site.certificate.write_text("damaged")  # so it is replaced, and the old one's trust goes
    list(install.install(site, None, lambda question: True))
    install.uninstall(site)
    assert len(touching()) == 4 and not [path for path in tmp_path.rglob("*") if path.is_file()]


@pytest.mark.windows
def test_the_manifest_is_registered_with_windows(tmp_path):
    import winreg

    def registered():
        with winreg.OpenKey(winreg.HKEY_CURRENT_USER, r"Software\Microsoft\Office\16.0\WEF\Developer") as key:
            return [winreg.EnumValue(key, k)[:2] for k in range(winreg.QueryInfoKey(key)[1])]

    site = install.Site("win32", tmp_path / "my home")
    list(install.install(site, None, lambda question: False))
    assert registered() == [(addin.IDENTIFIER, str(site.manifest))]
    install.uninstall(site)
    assert registered() == []


def test_the_commands(tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    monkeypatch.setattr("sys.stdin", open(os.devnull))  # noqa: SIM115
    assert "xlcb install --host office" in xlcb("serve").err and xlcb("doctor", "--host", "office").status == 1
    assert xlcb("install", "--host", "office", "-o", tmp_path / "built").status == 0
    assert {path.name for path in (tmp_path / "built").iterdir()} == set(addin.build(1))
    assert "not trusted" in xlcb("install", "--host", "office").out  # nobody was there to say yes
    assert "Removed" in xlcb("uninstall", "--host", "office").out and not (tmp_path / ".xlcb").exists()


@pytest.mark.posix
def test_the_default_host_names_the_others_off_windows():
    for run in map(xlcb, ("install", "uninstall", "doctor")):
        assert "--host libreoffice" in run.out + run.err and "--host office" in run.out + run.err
