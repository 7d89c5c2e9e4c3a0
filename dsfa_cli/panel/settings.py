"""The `data` section of a config."""

import codecs
import re
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from dsfa_cli.settings import Names, Section

FRED_SOURCES = {"fred-md": "md", "fred-qd": "qd"}
MONTH = r"\d{4}-(?:0[1-9]|1[0-2])"

Code = Annotated[int, Field(ge=1, le=7)]


class FormatSettings(Section):
    """What a file cannot always tell about itself."""

    date_column: str | None = Field(None, description="The column of dates or row labels.")
    date_order: Literal["mdy", "dmy"] | None = Field(
        None, description="Month or day first, for dates such as 01/02/2020 that could be either."
    )
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The decimal mark, for numbers such as 1,234 that could be either."
    )
    encoding: str | None = Field(
        None, description="The code page of a text file that is not Unicode or Windows-1252."
    )
    sheet: str | None = Field(
        None, description="The sheet of a workbook; by default the first with numbers."
    )

    @field_validator("decimal", mode="before")
    @classmethod
    def _mark_by_symbol(cls, value: Any) -> Any:
        return {".": "point", ",": "comma"}.get(str(value), value)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            codecs.encode("a", value or "utf-8").decode(value or "utf-8")
        except (LookupError, TypeError, AttributeError):
            raise ValueError("should name a text encoding, such as cp1250") from None
        return value


class DataSettings(FormatSettings):
    source: str = Field(
        "fred-md", min_length=1, description="fred-md, fred-qd, or a CSV, Parquet or xlsx file."
    )
    vintage: str = Field("latest", description="latest or YYYY-MM, for fred-md and fred-qd.")
    start: str | None = Field(None, description="First period kept, such as 2001-01 or 2001Q1.")
    end: str | None = Field(None, description="Last period kept.")
    series: Names | None = Field(None, description="Series or groups to keep; by default all.")
    exclude: Names | None = Field(None, description="Series or groups to drop.")
    tcodes: dict[str, Code] | None = Field(
        default_factory=dict, description="Codes 1 to 7 by series, over the file's own."
    )
    outliers: Annotated[float, Field(gt=0)] | Literal["auto"] | None = Field(
        "auto",
        description="Blank values this many interquartile ranges from the median; null keeps all. "
        "auto is 10 for a file with codes, else null.",
    )
    standardize: bool = Field(
        True, description="Scale series to unit variance; false only centres."
    )
    metadata: str | None = Field(
        None,
        description="A table with `series` and any of name, group, block, subblock, slow, lon, lat.",
    )

    @field_validator("vintage")
    @classmethod
    def _one_vintage(cls, value: str) -> str:
        if not re.fullmatch(f"latest|{MONTH}", value):
            raise ValueError("should be latest or a month such as 2026-03")
        return value
