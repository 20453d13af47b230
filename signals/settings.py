"""Building blocks for the sections of a scenario file."""

import re
from datetime import timedelta
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, model_validator

from signals.errors import suggest

MINUTE_S = 60
HOUR_S = 3600
DAY_S = 86_400

_CODES = """eur sek nok dkk isk gbp chf pln czk huf ron bgn uah rsd try usd cad aud nzd sgd hkd twd
jpy cny krw inr npr pkr lkr thb myr idr vnd ils aed zar ngn kes egp brl mxn clp"""
CURRENCY_CODES = tuple(_CODES.split())
"""Those that are recognised in a unit. A scenario's [currency] may be any."""

_UNITS_S = {"d": DAY_S, "h": HOUR_S, "min": MINUTE_S, "s": 1}
_DURATION = re.compile(r"\s*([+-]?\d{1,9}(?:\.\d+)?)\s*(d|h|min|s)\s*", re.IGNORECASE)


class Settings(BaseModel):
    """A validated, immutable table of a scenario file. Unknown keys are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, table: Any) -> Any:
        for key, value in table.items() if isinstance(table, dict) else ():
            if key not in cls.model_fields:
                for word in str(key).split("_"):
                    if word in CURRENCY_CODES and in_euros(key, word) in cls.model_fields:
                        raise ValueError(
                            f"'{key}' is in {word.upper()}, which is not the scenario's currency. "
                            f'Set [currency] to code = "{word.upper()}" with its per_eur, or write '
                            f"{in_euros(key, word)}."
                        )
                raise ValueError(f"unknown key '{key}'. {suggest(str(key), cls.model_fields)}")
            # pydantic would read true as 1.
            if isinstance(value, bool) and "bool" not in str(cls.model_fields[key].annotation):
                raise ValueError(f"'{key}' is not a true/false setting. Give it a value.")
        return table


def in_euros(key: str, code: str) -> str:
    """A money key with `eur` for a currency's code. An exchange rate is no such key."""
    return re.sub(rf"(?<![^_])(?<!per_){code}(?![^_])", "eur", key)


def parse_duration(text: object) -> timedelta:
    if isinstance(text, timedelta):
        return text
    match = _DURATION.fullmatch(text) if isinstance(text, str) else None
    if match is None:
        raise ValueError(
            f'{text!r} is not a duration. Write a number and a unit, such as "15min", "1h" or "2d".'
        )
    return timedelta(seconds=round(float(match[1]) * _UNITS_S[match[2].lower()]))


def seconds(duration: timedelta) -> int:
    return round(duration.total_seconds())


def format_duration(duration: timedelta) -> str:
    total_s = seconds(duration)
    unit = next(unit for unit, size_s in _UNITS_S.items() if total_s % size_s == 0)
    return f"{total_s // _UNITS_S[unit]}{unit}"


SignedDuration = Annotated[
    timedelta, BeforeValidator(parse_duration), PlainSerializer(format_duration)
]
Duration = Annotated[SignedDuration, Field(ge=timedelta(0))]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Ratio = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(gt=0, le=1)]
