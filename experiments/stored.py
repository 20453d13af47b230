"""Files that let work go on after a kill: plain JSON, versioned, and whole or not there."""

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from experiments.digests import digest
from experiments.scenario import Scenario
from signals.errors import InputError


def identity(scenario: Scenario, **more: object) -> dict[str, str]:
    """A digest of each thing that must be the same when the work goes on."""
    parts = scenario.model_dump(exclude_defaults=True) | more
    return {name: digest(part)[:16] for name, part in parts.items()}


def differences(before: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    return [name for name in {**before, **now} if before.get(name) != now.get(name)]


def write_stored(path: Path, form: int, content: Mapping[str, Any]) -> None:
    """If it raises OSError, the earlier file is as it was."""
    text, draft = json.dumps(content), path.with_suffix(".draft")
    try:
        with draft.open("w", encoding="utf-8") as file:
            file.write(f'{{"format": {form}, "sha256": "{_checksum(text)}", "content": {text}}}\n')
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read_stored(path: Path, form: int, same: Mapping[str, str], fix: str) -> dict[str, Any]:
    """Refuses a file whose `identity` is not `same`."""
    try:
        stored = json.loads(path.read_bytes())
        found, content = stored["format"], stored["content"]
        whole = stored["sha256"] == _checksum(json.dumps(content))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. {fix}") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        found, whole = form, False
    if found != form:
        raise InputError(f"{path} has format {found!r:.20}; this flexloop reads {form}. {fix}")
    if not whole:
        raise InputError(f"{path} is damaged. {fix}")
    if changed := differences(content["identity"], same):
        raise InputError(
            f"Since {path} was written, this has changed: {', '.join(changed)}. "
            f"Undo the change. {fix}"
        )
    return dict(content)


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
