"""The settings of a locked-down desktop that stop the add-in, as far as its user may read them."""

import contextlib
import sys
from collections.abc import Iterator

from udfs.hosts.doctor import Finding

DEFENDER_RULES = {
    "d4f940ab-401b-4efc-aadc-ad5f3c50688a": "Block all Office applications from creating child processes",
    "92e97fa1-2edf-4476-bdd6-9dd0b4dddc7b": "Block Win32 API calls from Office macros",
}
_BLOCKING = ("1", "6")  # block, and warn; 2 only audits
_RULES = r"Microsoft\Windows Defender\Windows Defender Exploit Guard\ASR\Rules"
_OFFICE = (  # the cloud's policy, Group Policy and the user's own choice, of which the first that is set wins
    r"Software\Policies\Microsoft\Cloud\Office\16.0",
    r"Software\Policies\Microsoft\Office\16.0",
    r"Software\Microsoft\Office\16.0",
)
_ALL_ENABLED, _ALL_DISABLED = "1", "4"  # VBAWarnings; otherwise a signed macro runs
_SIGN = 'Ask IT for an xlcb-setup.exe with a signed add-in; the manual\'s page "Building" says how they make one.'
_MEANWHILE = "xlcb calc works without Excel meanwhile."


def _setting(hive: str, key: str, name: str) -> str:
    if sys.platform == "win32":
        import winreg

        root, access = getattr(winreg, f"HKEY_{hive}"), winreg.KEY_READ | winreg.KEY_WOW64_64KEY
        with contextlib.suppress(OSError), winreg.OpenKey(root, key, access=access) as opened:
            return str(winreg.QueryValueEx(opened, name)[0])
    return ""


def _of_machine(key: str, name: str) -> str:
    return _setting("LOCAL_MACHINE", key, name)


def _of_office(key: str, name: str) -> str:
    return next(filter(None, (_setting("CURRENT_USER", rf"{root}\{key}", name) for root in _OFFICE)), "")


def _is_blocking(rule: str) -> bool:
    """Whether Group Policy, Intune or the machine's own settings, in that order, are seen to turn the rule on."""
    listed = _of_machine(r"SOFTWARE\Policies\Microsoft\Windows Defender\Policy Manager", "ASRRules").lower()
    states = (
        _of_machine(rf"SOFTWARE\Policies\{_RULES}", rule),
        listed.partition(f"{rule}=")[2][:1],
        _of_machine(rf"SOFTWARE\{_RULES}", rule),
    )
    return next(filter(None, states), "") in _BLOCKING


def _defender() -> Iterator[Finding]:
    for rule, title in DEFENDER_RULES.items():
        named = f'Microsoft Defender\'s rule "{title}" ({rule})'
        if _is_blocking(rule):
            yield Finding(
                f"{named} is on, so Excel cannot start Python.", f"Ask IT for an exception to it. {_MEANWHILE}"
            )
        else:
            yield Finding(f"No setting that this user can read turns on {named}.")


def _trust_center(is_signed: bool) -> Finding:
    macros = _of_office(r"Excel\Security", "VBAWarnings")
    trusts_no_folder = _of_office(r"Excel\Security\Trusted Locations", "AllLocationsDisabled") == "1"
    if _of_office("Common", "VBAOff") == "1":
        return Finding("VBA is turned off in Office (VBAOff).", f"Ask IT to turn it on for Excel. {_MEANWHILE}")
    if _of_office(r"Excel\Security", "DisableAllAddins") == "1":
        return Finding("Excel loads no add-ins (DisableAllAddins).", f"Ask IT to allow signed ones. {_MEANWHILE}")
    if trusts_no_folder and macros == _ALL_DISABLED:
        fact = "Excel trusts no folder (AllLocationsDisabled), and runs no macro from any other (VBAWarnings)."
        return Finding(fact, f"Ask IT to allow signed macros. {_SIGN}")
    if _of_office(r"Excel\Security", "RequireAddinSig") == "1":
        fact = "Excel loads only signed add-ins (RequireAddinSig), even from a trusted folder."
    elif trusts_no_folder and macros != _ALL_ENABLED:
        fact = "Excel trusts no folder (AllLocationsDisabled), not even XLSTART, so an add-in needs a signature."
    else:
        return Finding("No setting that this user can read keeps Excel from loading an add-in in XLSTART.")
    if is_signed:
        return Finding(f"{fact} This one is signed; its publisher must be among Excel's trusted ones.")
    return Finding(fact, _SIGN)


def examine(is_signed: bool, loads: bool) -> Iterator[Finding]:
    """`is_signed` is of the add-in, and `loads` says whether the libraries do."""
    yield from _defender()
    yield _trust_center(is_signed)
    if _of_machine(r"SYSTEM\CurrentControlSet\Control\CI\Policy", "VerifiedAndReputablePolicyState") == "1":
        fact = "Smart App Control is on, and may block any library that is not signed."
        yield Finding(fact, "" if loads else "Ask IT for an xlcb-setup.exe that was built with --sign.")
