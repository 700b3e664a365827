"""A settings file: how a desk's export is read and what is reported, so that each day's command is short.

It is TOML, which holds only values. Its paths are relative to its own folder.
"""

import json
import os
import sys
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from udfs.cells.times import DAY_FIRST, MONTH_FIRST
from udfs.files.tables import encoding_of
from udfs.hosts.headless.package import read_file
from udfs.output import atomic
from xlcb import InputError
from xlcb.base import limits

FORMAT = 1
_KINDS = {
    "terms": list, "rate": str, "scenarios": str, "outputs": list, "date_order": str, "sheet": str, "encoding": str,
    "shifts": bool, "map": dict,
}  # fmt: skip
_SAID = {list: "a list of texts", str: "a text in quotes", bool: "true or false", dict: "a table of texts"}


class Settings(NamedTuple):
    terms: list[Path]
    rate: str | None  # a number, or the path of a CSV file
    scenarios: Path | None
    outputs: list[str]
    date_order: str | None
    sheet: str | None
    encoding: str | None
    shifts: bool
    map: dict[str, str]

    @property
    def rate_file(self) -> Path | None:
        return Path(self.rate) if self.rate and self.rate.lower().endswith(".csv") else None

    @property
    def files(self) -> list[Path | None]:
        return [*self.terms, self.rate_file, self.scenarios]

    def over(self, path: Path | None) -> "Settings":
        """With what these leave blank taken from the file. Their mappings are added to its own."""
        if path is None:
            return self
        saved = _read(path)
        if self.terms and (
            left_out := [own.name for own in saved.terms if own.resolve() not in map(Path.resolve, self.terms)]
        ):
            print(f"Note: --terms replaces the {', '.join(left_out)} of {path.name}", file=sys.stderr)
        merged = Settings._make(own or theirs for own, theirs in zip(self, saved, strict=True))
        return merged._replace(map=saved.map | self.map)


def _as_kind(name: str, value: Any) -> Any:
    """A number will do for a text, and one text for a list."""
    if _KINDS[name] is str and type(value) in (int, float):
        return str(value)
    if _KINDS[name] is list and isinstance(value, str):
        return [part.strip() for part in value.split(",")] if name == "outputs" else [value]
    return value


def _is_of_kind(value: Any, kind: type) -> bool:
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return isinstance(value, kind) and all(isinstance(item, str) for item in items)


def _read(path: Path) -> Settings:
    limits.check_size(
        f"settings: the size of {path.name}", path.stat().st_size, limits.SETTINGS_BYTES, "give a settings file"
    )
    try:
        data = read_file(path)
        values = tomllib.loads(data.decode(encoding_of(path, data, None)))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(
            f"settings: {path.name} cannot be read ({error}); mend that line, and write it with / in paths."
        ) from None
    if (version := values.pop("format", None)) != FORMAT:
        mend = "upgrade xlcb" if isinstance(version, int) and version > FORMAT else "write it with --save-settings"
        raise InputError(f"settings: {path.name} has format = {version!r}, and this xlcb reads {FORMAT}; {mend}.")
    for name in values:
        if name not in _KINDS:
            raise InputError(f"settings: {path.name} has {name!r}, which is not known; use {', '.join(_KINDS)}.")
        values[name] = value = _as_kind(name, values[name])
        if not _is_of_kind(value, _KINDS[name]):
            raise InputError(f"settings: {name} in {path.name} is {value!r}; give {_SAID[_KINDS[name]]}.")
    if values.get("date_order", DAY_FIRST) not in (DAY_FIRST, MONTH_FIRST):
        raise InputError(f'settings: date_order is {values["date_order"]!r}; give "{DAY_FIRST}" or "{MONTH_FIRST}".')
    blanks: dict[str, Any] = {name: None if kind is str else kind() for name, kind in _KINDS.items()}
    saved = Settings(**blanks | values)
    return saved._replace(
        terms=[path.parent / own for own in saved.terms],
        rate=str(path.parent / saved.rate_file) if saved.rate_file else saved.rate,
        scenarios=saved.scenarios and path.parent / saved.scenarios,
    )


def save(settings: Settings, path: Path) -> None:
    def near(own: Path) -> str:
        try:
            return Path(os.path.relpath(own, path.parent)).as_posix()
        except ValueError:  # on another drive
            return own.resolve().as_posix()

    def shown(value: object) -> str:
        return json.dumps(value, ensure_ascii=False)  # which TOML reads alike

    values = settings._asdict() | {"terms": list(map(near, settings.terms))}
    values["rate"] = near(settings.rate_file) if settings.rate_file else settings.rate
    values["scenarios"], values["map"] = settings.scenarios and near(settings.scenarios), None
    lines = [f"format = {FORMAT}", *(f"{name} = {shown(value)}" for name, value in values.items() if value)]
    if settings.map:
        lines += ["", "[map]", *(f"{shown(theirs)} = {shown(ours)}" for theirs, ours in settings.map.items())]
    with atomic(path) as temporary:
        temporary.write_text("\n".join(lines) + "\n", encoding="utf-8")
