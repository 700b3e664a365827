"""Microsoft Defender's rule that keeps Excel from starting Python."""

import contextlib
import sys

RULE_NAME = "Block all Office applications from creating child processes"
RULE_ID = "d4f940ab-401b-4efc-aadc-ad5f3c50688a"
_BLOCKING = ("1", "6")  # block, and warn; 2 only audits
_RULES = r"Microsoft\Windows Defender\Windows Defender Exploit Guard\ASR\Rules"


def _setting(key: str, name: str) -> str:
    if sys.platform == "win32":
        import winreg

        access = winreg.KEY_READ | winreg.KEY_WOW64_64KEY
        with contextlib.suppress(OSError), winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, key, access=access) as opened:
            return str(winreg.QueryValueEx(opened, name)[0])
    return ""


def blocks_excel() -> bool:
    """Whether Group Policy, Intune or the machine's own settings, in that order, are seen to turn the rule on."""
    listed = _setting(r"SOFTWARE\Policies\Microsoft\Windows Defender\Policy Manager", "ASRRules").lower()
    states = (
        _setting(rf"SOFTWARE\Policies\{_RULES}", RULE_ID),
        listed.partition(f"{RULE_ID}=")[2][:1],
        _setting(rf"SOFTWARE\{_RULES}", RULE_ID),
    )
    return next(filter(None, states), "") in _BLOCKING
