"""Reads and writes scenario files. Reading one never executes code."""

import copy
import tomllib
from collections.abc import Iterable, Mapping
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import tomli_w
from pydantic import ValidationError

from experiments.scenarios.messages import describe
from experiments.scenarios.schema import Scenario
from signals.errors import InputError, suggest
from signals.files.source import FileSource
from signals.readers.text import decode_and_name
from signals.settings import in_euros

ScenarioChoice: TypeAlias = Scenario | Mapping[str, Any] | str | Path
MAX_FILE_BYTES = 2**20
_BUNDLED = Path(str(files("experiments.scenarios") / "bundled"))


def bundled_names() -> list[str]:
    return sorted(path.stem for path in _BUNDLED.glob("*.toml"))


def bundled_path(name: str) -> Path:
    return _BUNDLED / f"{name}.toml"


def scenario_path(scenario: str | Path) -> Path:
    """A file of that name if there is one, else the bundled scenario."""
    path = Path(scenario)
    if path.is_file():
        return path
    if str(scenario) in bundled_names():
        return bundled_path(str(scenario))
    if path.is_dir():
        raise InputError(f"{scenario} is a folder. Name the scenario's TOML file.")
    nearby = [str(near) for near in sorted(path.parent.glob("*.toml"))]
    raise InputError(
        f"{scenario}: there is no such file or bundled scenario. "
        f"{suggest(str(scenario), [*bundled_names(), *nearby])}"
    )


def load_scenario(scenario: ScenarioChoice, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a TOML file, a bundled scenario by name, or a dictionary with a file's keys.

    `overrides` replace dotted keys, as in `{"components.tank.volume_m3": 0.75}`. None removes a
    key, and a signal may be a pandas Series. Paths in them are relative to the scenario's file
    or, where there is none of yours, to the current folder.
    """
    if isinstance(scenario, Scenario):
        return overridden(scenario, overrides) if overrides else scenario
    if isinstance(scenario, Mapping):
        return _with_overrides(_plain(scenario), overrides or {}, Path.cwd())
    if not isinstance(scenario, str | PathLike):
        raise InputError(
            f"A {type(scenario).__name__} is no scenario. Give a TOML file's path, a bundled "
            "scenario's name, or a dictionary with a file's keys."
        )
    path = scenario_path(scenario)
    try:
        folder = Path.cwd() if path.parent == _BUNDLED else path.parent
        return _with_overrides({"name": path.stem} | _read_toml(path), overrides or {}, folder)
    except InputError as error:
        raise InputError(f"{scenario}: {error}") from None


def _with_overrides(table: dict[str, Any], overrides: Mapping[str, Any], folder: Path) -> Scenario:
    for key, value in overrides.items():
        _override(table, key, value)
    return scenario_from_table(table, folder)


def _plain(value: Any) -> Any:
    """A copy in the types that TOML gives. A frame is a table of Series, and None is no key."""
    if isinstance(value, Mapping) or type(value).__name__ == "DataFrame":
        return {str(key): _plain(entry) for key, entry in value.items() if entry is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, PathLike):
        return str(value)
    for conversion in ("to_pydatetime", "to_pytimedelta"):
        if hasattr(type(value), conversion):
            return getattr(value, conversion)()
    return copy.deepcopy(value)


def scenario_from_table(table: Mapping[str, Any], folder: Path) -> Scenario:
    """Validate a scenario's keys. Its paths are relative to `folder`."""
    try:
        scenario = Scenario.model_validate(dict(table))
    except ValidationError as error:
        raise InputError(describe(error)) from None
    signals = {
        name: source.resolved(folder) if isinstance(source, FileSource) else source
        for name, source in scenario.signals.items()
    }
    programmes = tuple(programme.resolved(folder) for programme in scenario.programmes)
    components = {name: spec.resolved(folder) for name, spec in scenario.components.items()}
    try:
        return scenario.changed(
            signals=signals,
            forecast=scenario.forecast.resolved(folder),
            programmes=programmes,
            plant=scenario.plant and scenario.plant.resolved(folder),
            components=components,
        )
    except ValidationError as error:  # the events of a file are checked only now
        raise InputError(describe(error)) from None


def overridden(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    """A copy with dotted keys replaced, as `load_scenario` would."""
    return _with_overrides(scenario.model_dump(exclude_none=True), overrides, Path.cwd())


def parse_overrides(settings: Iterable[str]) -> dict[str, Any]:
    """`KEY=VALUE` pairs. The value is read as TOML, and as text when that fails; empty removes."""
    overrides: dict[str, Any] = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not key or not equals:
            raise InputError(f"--set {setting}: write KEY=VALUE, such as control.step=15min.")
        try:
            overrides[key] = tomllib.loads(f"value = {text}")["value"] if text else None
        except tomllib.TOMLDecodeError:
            overrides[key] = text
    return overrides


def to_toml(scenario: Scenario) -> str:
    """With the defaults written out."""
    return tomli_w.dumps(scenario.model_dump(exclude_none=True))


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(
                "over 1 MB is too large for a scenario. Name the TOML file, not the data."
            )
        text, guessed = decode_and_name(path.read_bytes())
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.") from None
    # A guessed code page would garble a title or a path unseen. In a comment it does no harm.
    not_unicode = "its letters outside A-Z are not UTF-8. Save it again with the encoding UTF-8."
    try:
        table = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        fix = "Text needs straight quotes, numbers a decimal point, and paths forward slashes."
        if "\xa0" in text:
            fix += " Retype any no-break space that came with copied text."
        if guessed:
            fix += f" Also, {not_unicode}"
        raise InputError(f"not valid TOML: {error}. {fix}") from None
    if guessed and not repr(table).isascii():
        raise InputError(not_unicode)
    return table


def _override(table: dict[str, Any], key: str, value: Any) -> None:
    parts = key.split(".")
    node: Any = table
    if parts[0] not in Scenario.model_fields and isinstance(table.get("components"), dict):
        for name in table["components"].keys() & parts[:1]:
            raise InputError(f"{key}: '{name}' is a component. Write components.{key}.")
    for depth, part in enumerate(parts):
        slot: str | int = part
        where = ".".join(parts[:depth])
        if isinstance(node, list):
            if not part.isdecimal() or int(part) >= len(node):
                raise InputError(f"{key}: {where} has {len(node)} entries. Count them from 0.")
            slot = int(part)
        elif not isinstance(node, dict):
            raise InputError(f"{key}: {where} is a value, not a table. Set {where} itself.")
        elif part not in node:
            new_entry = depth == len(parts) - 1 or parts[-1] in (
                "kind",
                "file",
                "synthetic",
                "value",
            )
            if value is None or (where in ("components", "signals") and not new_entry):
                raise InputError(f"{key}: there is no '{part}' here. {suggest(part, node)}")
            node[part] = {}
        if depth < len(parts) - 1:
            if isinstance(node[slot], tuple):
                node[slot] = list(node[slot])
            node = node[slot]
        elif value is None:
            del node[slot]
        else:
            node[slot] = _plain(value)
            if isinstance(node, dict) and where != "signals":
                _drop_twins(node, part, table.get("currency"))


def _drop_twins(node: dict[str, Any], key: str, currency: Any) -> None:
    """An amount replaces the same one in the other currency."""
    code = str(currency.get("code")).lower() if isinstance(currency, dict) else ""
    for other in [*node] if code.isalpha() else ():
        same = other != key and in_euros(str(other), code) == in_euros(key, code)
        if same and not isinstance(node[other], dict):
            del node[other]
