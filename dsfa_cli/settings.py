"""The base of every section of a config."""

import re
from decimal import Decimal
from typing import Annotated, Any, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

# Of replications or starts, each of which is a fit.
MOST_REPEATS = 100_000


class Section(BaseModel):
    """Typed settings. An unknown key is an error, and a field's description is its manual."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _whole_numbers(cls, content: Any) -> Any:
        """1e4 is a whole number too."""
        if not isinstance(content, dict):
            return content
        counts = (
            key
            for key, field in cls.model_fields.items()
            if key in content and takes_int(field.annotation)
        )
        return content | {key: _spelled_out(content[key]) for key in counts}


def takes_int(annotation: Any) -> bool:
    return annotation is int or any(map(takes_int, get_args(annotation)))


def _spelled_out(value: Any) -> Any:
    if isinstance(value, list):
        return [_spelled_out(item) for item in value]
    if isinstance(value, dict):
        return {key: _spelled_out(item) for key, item in value.items()}
    if (
        isinstance(value, str)
        and re.fullmatch(r"\d{1,15}(\.\d{0,15})?[eE]\+?\d{1,2}", value)
        and float(value).is_integer()
    ):
        return str(int(Decimal(value)))
    return value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


# A list, for which a single item may stand.
Listed = BeforeValidator(_listed)
Names = Annotated[list[str], Listed]
