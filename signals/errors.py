"""The exceptions that users meet as a message, without a traceback."""

import difflib
from collections.abc import Iterable
from importlib.util import find_spec


class InputError(ValueError):
    """Something that the user gave is wrong. The message names the cause and the fix."""


class RunError(RuntimeError):
    """The work could not be finished, though its input looked right."""


def check_extra(extra: str, user: str, *modules: str) -> None:
    """`user` needs these modules, which one of flexloop's extras installs."""
    if not all(map(find_spec, modules)):
        raise InputError(
            f'{user} needs an extra. In the flexloop folder, run: pip install ".[{extra}]"'
        )


def suggest(wrong: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else all of them."""
    names = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(wrong.strip().lower(), names, n=1)
    if nearest:
        return f"Did you mean '{names[nearest[0]]}'?"
    return (
        f"Choose from: {', '.join(names.values())}." if names else "There is none to choose from."
    )
