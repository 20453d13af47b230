"""Papers reproduced. A package `battery_fcr` with a `STUDY` is found by itself as `battery-fcr`."""

import pkgutil
from importlib import import_module
from typing import TYPE_CHECKING

from signals.errors import InputError, suggest

if TYPE_CHECKING:
    from experiments.studies.base import Study


def study_names() -> list[str]:
    packages = (info.name for info in pkgutil.iter_modules(__path__) if info.ispkg)
    return sorted(name.replace("_", "-") for name in packages)


def find_study(name: str) -> "Study":
    if name not in study_names():
        raise InputError(f"There is no study '{name}'. {suggest(name, study_names())}")
    study: Study = import_module(f"{__name__}.{name.replace('-', '_')}").STUDY
    return study
