"""The base of every section of a config."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict


class Section(BaseModel):
    """Typed settings. An unknown key is an error, and a field's description is its manual."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


# A list, for which a single item may stand.
Listed = BeforeValidator(_listed)
Names = Annotated[list[str], Listed]
