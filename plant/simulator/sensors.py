"""Sensors that are noisy, biased, missing or faulty."""

from collections.abc import Collection, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Self

import numpy as np
from pydantic import model_validator

from plant.simulator.faults import SENSOR, TimedFault, of_kind
from signals.errors import InputError, suggest
from signals.settings import HOUR_S, NonNegative, Positive, Settings

_SENSOR_STREAM = 1  # keeps these draws apart from others made from the same seed


class SensorSpec(Settings):
    """How one measured quantity differs from the truth, in that quantity's unit."""

    noise: NonNegative = 0.0
    """The standard deviation of a fresh Gaussian error at each step. Controllers are told it."""
    bias: float = 0.0
    """A constant error. Controllers are not told it."""
    resolution: Positive | None = None
    """Readings are rounded to whole multiples of this. Controllers are not told it."""
    missing: bool = False
    """There is no such sensor."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.missing and (self.noise or self.bias or self.resolution):
            raise ValueError("a missing sensor has no noise or bias. Remove one or the other.")
        return self


class Sensors:
    """`specs` is by component, then by quantity or by a pattern such as "layer_*".

    Whatever they say, the `absent` columns have no sensor.
    """

    def __init__(
        self,
        specs: Mapping[str, Mapping[str, SensorSpec]],
        columns: Sequence[str],
        seed: int,
        faults: Sequence[TimedFault] = (),
        absent: Collection[str] = (),
    ) -> None:
        self._seed = seed
        self._specs: dict[str, SensorSpec] = {}
        for owner, table in specs.items():
            own = [name.partition(".")[2] for name in columns if name.startswith(f"{owner}.")]
            if not own:
                owners = dict.fromkeys(name.partition(".")[0] for name in columns)
                raise InputError(
                    f"sensors.{owner}: there is no such component. {suggest(owner, owners)} "
                    "If you removed it, remove this too."
                )
            for pattern in sorted(table, key=lambda key: key in own):  # a plain name wins
                matches = [name for name in own if fnmatchcase(name, pattern)]
                if not matches:
                    raise InputError(
                        f"sensors.{owner}.{pattern}: there is no such quantity. "
                        f"{suggest(pattern, own)}"
                    )
                self._specs |= {f"{owner}.{name}": table[pattern] for name in matches}
        self._specs |= dict.fromkeys(absent, SensorSpec(missing=True))
        self.noise = {name: spec.noise for name, spec in self._specs.items() if spec.noise}
        self.names = [n for n in columns if n not in self._specs or not self._specs[n].missing]
        self._faults = [
            (fault, fault.targets(self.names, "measurement")) for fault in of_kind(faults, SENSOR)
        ]
        self._held: dict[tuple[int, str], tuple[int, float]] = {}
        """By fault and sensor: when it stuck, and at what."""

    def read(self, truth: Mapping[str, float], time_s: int) -> dict[str, float]:
        """The same time gives the same errors, whichever controller asks and however often."""
        readings = dict(truth)
        for name, spec in self._specs.items():
            if spec.missing:
                readings.pop(name, None)
            else:
                readings[name] += spec.bias
        if self.noise:
            draws = np.random.default_rng([self._seed, _SENSOR_STREAM, time_s]).normal(
                size=len(self.noise)
            )
            for (name, deviation), draw in zip(self.noise.items(), draws.tolist(), strict=True):
                readings[name] += deviation * draw
        for name, spec in self._specs.items():
            if step := spec.resolution:
                readings[name] = round(round(readings[name] / step) * step, 9)
        for fault, names in self._faults:
            for name in readings.keys() & names if fault.holds(time_s) else ():
                self._spoil(readings, name, fault, time_s)
        return readings

    def _spoil(self, readings: dict[str, float], name: str, fault: TimedFault, time_s: int) -> None:
        spec, key = fault.spec, (fault.index, name)
        if spec.kind == "sensor_dropout":
            del readings[name]
        elif spec.drift_per_h:
            readings[name] += spec.drift_per_h * (time_s - fault.start_s) / HOUR_S
        else:
            if key not in self._held or time_s <= self._held[key][0]:  # a run may be rewound
                self._held[key] = time_s, readings[name] if spec.value is None else spec.value
            readings[name] = self._held[key][1]
