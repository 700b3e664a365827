"""The certificate, its trust and the sideloaded manifest: placing, removing and checking them."""

import contextlib
import hashlib
import os
import re
import shutil
import ssl
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from http.client import HTTPException, HTTPSConnection
from importlib.util import find_spec
from pathlib import Path

from udfs.hosts.doctor import Finding
from udfs.hosts.office import addin
from udfs.output import check_output, write_bytes
from xlcb import InputError

_REINSTALL = "Run: xlcb install --host office"
_ADD_EXTRA = 'this in xlcb\'s folder: pip install ".[office]"'
_DEVELOPER_KEY = r"HKCU\Software\Microsoft\Office\16.0\WEF\Developer"
_RENEW_DAYS = 30


def require_extra() -> None:
    if not _has_extra():
        raise InputError(f"the Office add-in's packages are not installed; run {_ADD_EXTRA}")


def _has_extra() -> bool:
    return all(map(find_spec, ("aiohttp", "cryptography")))


def _run(*command: str) -> str | None:
    """What went wrong, if anything did."""
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", check=False
        )
    except OSError as error:
        return f"{command[0]}: {error.strerror}"
    return " ".join((done.stderr or done.stdout or f"{command[0]} failed").split()) if done.returncode else None


@dataclass(frozen=True)
class Site:
    """One user's machine."""

    platform: str  # as sys.platform
    home: Path
    run: Callable[..., str | None] = _run

    @classmethod
    def here(cls) -> "Site":
        return cls(sys.platform, Path.home())

    @property
    def folder(self) -> Path:
        return self.home / ".xlcb" / "office"

    @property
    def certificate(self) -> Path:
        return self.folder / "localhost.crt"

    @property
    def key(self) -> Path:
        return self.folder / "localhost.key"

    @property
    def manifest(self) -> Path:
        return self.folder / addin.MANIFEST

    @property
    def trust_record(self) -> Path:
        """The fingerprint of the certificate that we put in the trust store, while it is there."""
        return self.folder / "trusted.txt"

    @property
    def mac_manifest(self) -> Path:
        return self.home / "Library/Containers/com.microsoft.Excel/Data/Documents/wef" / "xlcb-manifest.xml"

    @property
    def browser_store(self) -> Path:
        """Chromium's, on Linux. Newer versions use the second, unless the first exists."""
        old, new = self.home / ".pki" / "nssdb", self.home / ".local" / "share" / "pki" / "nssdb"
        return new if new.is_dir() and not old.is_dir() else old

    def port(self) -> int | None:
        """That of the installed manifest."""
        text = self.manifest.read_text(encoding="utf-8", errors="replace") if self.manifest.is_file() else ""
        return int(match[1]) if (match := re.search(r"https://localhost:([0-9]+)/", text)) else None

    @property
    def store_name(self) -> str:
        names = {"darwin": "your login keychain", "win32": "your Trusted Root store"}
        return names.get(self.platform, "the certificate store of your Chrome and Edge")

    def trust_commands(self, fingerprint: str) -> tuple[list[str], list[str]]:
        """To add the certificate to this user's store, and to take it out."""
        file = str(self.certificate)
        if self.platform == "darwin":
            keychain = str(self.home / "Library/Keychains/login.keychain-db")
            return (
                ["security", "add-trusted-cert", "-r", "trustRoot", "-p", "ssl", "-k", keychain, file],
                ["security", "delete-certificate", "-t", "-Z", fingerprint, keychain],
            )
        if self.platform == "win32":
            return ["certutil", "-user", "-addstore", "Root", file], [
                "certutil",
                "-user",
                "-delstore",
                "Root",
                fingerprint,
            ]
        store = ["certutil", "-d", f"sql:{self.browser_store}", "-n", addin.CERTIFICATE_NAME]
        return [*store, "-A", "-t", "P,,", "-i", file], [*store, "-D"]


def build_into(folder: Path, port: int | None, force: bool = False) -> list[Path]:
    """An earlier build is replaced; other files of those names only with `force`."""
    files, manifest = addin.build(port or addin.USUAL_PORT), folder / addin.MANIFEST
    folder.mkdir(parents=True, exist_ok=True)
    is_ours = manifest.is_file() and addin.IDENTIFIER.encode() in manifest.read_bytes()
    for name in files:
        check_output(folder / name, force or is_ours)
    for name, file in files.items():
        write_bytes(folder / name, file.data)
    return [folder / name for name in files]


def days_left(site: Site) -> int:
    from udfs.hosts.office import certificate

    return (
        certificate.days_left(site.certificate.read_bytes())
        if site.certificate.is_file() and site.key.is_file()
        else -1
    )


def _new_certificate(site: Site) -> None:
    from udfs.hosts.office import certificate

    public, private = certificate.make()
    site.key.unlink(missing_ok=True)
    site.key.touch(0o600)  # it is closed to others before the key goes in
    if site.platform == "win32":
        user = "\\".join(filter(None, (os.environ.get("USERDOMAIN"), os.environ.get("USERNAME"))))
        if fault := site.run("icacls", str(site.key), "/inheritance:r", "/grant:r", f"{user}:F"):
            site.key.unlink()
            raise InputError(f"{site.key} could not be closed to other users ({fault}); use a home folder on NTFS.")
    site.key.write_bytes(private)
    write_bytes(site.certificate, public)


def _distrust(site: Site) -> None:
    command = site.trust_commands(site.trust_record.read_text(encoding="ascii").strip())[1]
    if fault := site.run(*command):
        raise InputError(
            f"the certificate could not be taken out of {site.store_name} ({fault}); remove "
            f"{addin.CERTIFICATE_NAME!r} there, delete {site.trust_record}, and try again."
        )
    site.trust_record.unlink()


def install(site: Site, port: int | None, may_trust: Callable[[str], bool]) -> Iterator[str]:
    """Yields what was done, and what is left to do. `may_trust` is asked before the trust store is touched."""
    require_extra()
    site.folder.mkdir(0o700, parents=True, exist_ok=True)
    is_current = days_left(site) >= _RENEW_DAYS
    question = f"Trust xlcb's certificate, which is good for localhost alone, in {site.store_name}?"
    is_wanted = not (is_current and site.trust_record.exists()) and may_trust(question)
    if not is_current:
        if is_wanted and site.trust_record.exists():
            _distrust(site)
        _new_certificate(site)
        yield f"Made a certificate for localhost: {site.certificate}"
    fault = None
    if is_wanted and site.platform not in ("darwin", "win32"):
        site.browser_store.mkdir(0o700, parents=True, exist_ok=True)
    if is_wanted and not (fault := site.run(*site.trust_commands("")[0])):
        write_bytes(site.trust_record, _fingerprint(site).encode())
    if _is_trusted(site):
        yield f"It is trusted in {site.store_name}."
    else:
        yield f"It is not trusted{f' ({fault})' if fault else ''}, and Excel loads the add-in only once it is."

    write_bytes(site.manifest, addin.build(port or site.port() or addin.USUAL_PORT)[addin.MANIFEST].data)
    if site.platform == "darwin":
        site.mac_manifest.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(site.manifest, site.mac_manifest)
    elif site.platform == "win32" and (
        fault := site.run("reg", "add", _DEVELOPER_KEY, "/v", addin.IDENTIFIER, "/d", str(site.manifest), "/f")
    ):
        raise InputError(f"the manifest could not be registered ({fault}); upload {site.manifest} in Excel instead.")
    if site.platform in ("darwin", "win32"):
        yield "Start Excel again, and choose xlcb under Home > Add-ins."
    yield f"In Excel on the web, choose Home > Add-ins > Upload My Add-in, and give {site.manifest}"


def _fingerprint(site: Site) -> str:
    """SHA-1, by which trust stores know a certificate."""
    der = ssl.PEM_cert_to_DER_cert(site.certificate.read_text(encoding="ascii"))
    return hashlib.sha1(der, usedforsecurity=False).hexdigest().upper()


def _is_trusted(site: Site) -> bool:
    return site.trust_record.is_file() and site.trust_record.read_text(encoding="ascii") == _fingerprint(site)


def uninstall(site: Site) -> list[str]:
    """Undo `install`, and return what was removed."""
    removed = []
    if site.trust_record.exists():
        _distrust(site)
        removed.append(f"the certificate from {site.store_name}")
    if site.platform == "win32" and not site.run("reg", "delete", _DEVELOPER_KEY, "/v", addin.IDENTIFIER, "/f"):
        removed.append(f"the add-in from {_DEVELOPER_KEY}")
    for path in (site.mac_manifest, site.manifest, site.certificate, site.key):
        if path.exists():
            path.unlink()
            removed.append(str(path))
    with contextlib.suppress(OSError):  # the folder holds something else
        site.folder.rmdir()
        site.folder.parent.rmdir()
    return removed


def examine(site: Site) -> Iterator[Finding]:
    if not _has_extra():
        yield Finding("The Office add-in's packages are not installed.", f"Run {_ADD_EXTRA}")
        return
    if (port := site.port()) is None or (days := days_left(site)) < 0:
        yield Finding("The add-in is not installed, or its certificate has run out.", _REINSTALL)
        return
    yield Finding(f"The certificate is good for {days} more days.", _REINSTALL * (days < _RENEW_DAYS))
    if _is_trusted(site):
        yield Finding(f"It was trusted in {site.store_name}.")
    else:
        yield Finding(
            f"xlcb has not put it in {site.store_name}.", f"{_REINSTALL}, and answer yes; or trust it yourself."
        )
    manifest = addin.build(port)[addin.MANIFEST].data
    copies = [site.manifest, *[site.mac_manifest] * (site.platform == "darwin")]
    if any(not path.is_file() or path.read_bytes() != manifest for path in copies):
        yield Finding("The manifest is missing, or is from another version of xlcb.", _REINSTALL)
    elif site.platform == "win32" and site.run("reg", "query", _DEVELOPER_KEY, "/v", addin.IDENTIFIER):
        yield Finding("The manifest is not registered with Excel.", _REINSTALL)
    else:
        yield Finding(f"The manifest is in place ({copies[-1]}).")
    connection = HTTPSConnection(
        "localhost", port, timeout=5, context=ssl.create_default_context(cafile=site.certificate)
    )
    try:
        with contextlib.closing(connection):
            connection.request("GET", f"/{addin.MANIFEST}")
            is_current = connection.getresponse().read() == manifest
    except (OSError, HTTPException) as error:
        yield Finding(f"xlcb's server does not answer on port {port} ({error}).", "Run, and leave running: xlcb serve")
    else:
        yield Finding(
            f"A server answers on port {port}.", "" if is_current else "It is out of date; start xlcb serve again."
        )
