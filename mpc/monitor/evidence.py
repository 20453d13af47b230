"""What the checks share: the step that has just ended, and the evidence gathered so far."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from mpc.models.base import Step
from plant.interface import Alarm, Site, Trouble
from signals.settings import HOUR_S

EXPIRY_S = 6 * HOUR_S
"""A suspicion that nothing has borne out for this long is dropped."""


@dataclass
class Review:
    """One look back. Unless it `follows` another, nothing is `sent` or `planned`."""

    site: Site
    now_s: int
    follows: bool
    """Whether the last review was one step ago."""
    readings: dict[str, float]
    """The checks remove those that they distrust."""
    sent: Mapping[str, float]
    planned: Step | None
    memory: dict[str, list[float]]
    """The checks' own, kept from step to step. Its keys and their lists are a stored format."""
    alarms: list[Alarm] = field(default_factory=list)
    doubts: dict[str, float] = field(default_factory=dict)
    """By component: how far its estimate may be off, beyond what its filter allows for."""
    local: set[str] = field(default_factory=set)
    """The components to leave to the rule and their local controls."""
    most_kw: dict[str, float] = field(default_factory=dict)
    """By set-point: all that a machine has been seen to give."""

    def noise(self, *names: str) -> float:
        """The most that the noise of these sensors can explain."""
        noise = self.site.sensor_noise
        return 5 * math.hypot(*(noise.get(name, 0.0) for name in names)) if noise else 0.0

    def suspects(self, target: str, trouble: Trouble, wrong: bool | None, needed_h: float) -> bool:
        """Weighs one step's finding, where None is no finding. True while the alarm stands."""
        key = f"{target} {trouble}"
        steps, last_s = self.memory.pop(key, (0, 0))
        if wrong is False or self.now_s - last_s > EXPIRY_S:
            steps = 0
        if wrong:
            steps, last_s = steps + 1, self.now_s
        if steps:
            self.memory[key] = [steps, last_s]
        return steps >= max(2, needed_h / self.site.step_h)

    def distrust(self, name: str, trouble: Trouble) -> None:
        self.readings.pop(name, None)
        self.alarms.append(Alarm(name, trouble))
