"""What was known at each origin of a backtest, and the quantity that is forecast."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field, PositiveInt, field_validator, model_validator

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.shared.dynamics import EDGE
from dsfa_cli.evaluation.base import Evaluation
from dsfa_cli.forecasting.growth import Coding, Repairs
from dsfa_cli.panel.catalogue import match_series
from dsfa_cli.panel.codes import LAGS, LOG_CODES
from dsfa_cli.panel.panel import Panel
from dsfa_cli.panel.prepare import Prepared
from dsfa_cli.panel.settings import VINTAGE
from dsfa_cli.panel.treatment import Treatment, screened
from dsfa_cli.settings import Listed, Names

# No revision makes a series vary this many times as much, or as little. A change of units does.
RESCALED = 5.0


class FromOrigins(Evaluation):
    refit_every: PositiveInt = Field(
        12, description="Origins between fits. In between, new data are only filtered."
    )
    vintages: str | None = Field(
        None,
        description="YYYY-MM..YYYY-MM, the same in days, or all: each origin uses the sources as they stood then.",
    )
    score_against: Literal["first", "latest"] = Field(
        "first", description="With vintages: which release is the outcome."
    )
    delays: Literal["last"] | dict[str, Annotated[int, Field(ge=0, le=EDGE)]] | None = Field(
        None,
        description="Without vintages: last gives each origin the ragged edge of the panel's last date. "
        "Or by series, the periods by which it comes out late.",
    )

    @field_validator("vintages")
    @classmethod
    def _a_span(cls, value: str | None) -> str | None:
        if value is None or value in ("all", "latest"):
            return value
        ends = value.split("..")
        with suppress(ValueError):
            if len(ends) <= 2 and all(
                re.fullmatch(VINTAGE, end) and pd.Timestamp(end) for end in ends
            ):
                return value
        raise ValueError(
            "should be all, or a span such as 2015-01..2020-12 or 2025-01-03..2025-04-25"
        )

    @model_validator(mode="after")
    def _delays_or_vintages(self) -> Self:
        if self.delays and self.vintages:
            raise ValueError(
                "should have delays or vintages, which have their own ragged edges, and not both"
            )
        return self


class Backtest(FromOrigins):
    """Forecast from each past date with what was known then."""

    targets: Names = Field(min_length=1, description="The series to forecast.")
    horizons: Annotated[list[Annotated[int, Field(ge=1, le=120)]], Listed] = Field(
        [1], min_length=1, description="Periods ahead."
    )
    start: str | None = Field(
        None, description="The first date forecast; by default half of the sample lies before it."
    )
    end: str | None = Field(None, description="The last date forecast.")
    window: int | None = Field(
        None, ge=24, description="Fit on this many last dates; null expands the window."
    )
    quantity: Literal["average", "point"] = Field(
        "average",
        description="For a differenced series: its average growth or change over the horizon, or its "
        "transformed value at the end.",
    )
    baselines: Annotated[
        list[Literal["factor-ar", "random-walk", "local-level", "bvar", "seasonal-ar"]], Listed
    ] = Field(
        ["factor-ar", "random-walk"],
        description="Baselines beside ar, against which ratios are taken. "
        "There are also local-level, bvar and seasonal-ar.",
    )
    survey: str | None = Field(
        None, description="A file of a quarterly survey's forecasts, to set beside the models'."
    )


class Origin(NamedTuple):
    data: Prepared  # with its outliers; only the first `rows` dates may be looked at
    rows: int
    vintage: str | None = None

    @property
    def date(self) -> object:
        return self.data.panel.dates[self.rows - 1]

    def frame(self) -> pd.DataFrame:
        return self.data.panel.frame().iloc[: self.rows]

    def name_of(self, target: str) -> str | None:
        return match_series([target], self.data.panel.series).get(target)

    def levels(self, name: str) -> Floats:
        """The file's values at the dates of `frame`."""
        return self.data.levels[name].to_numpy()[-len(self.data.panel.dates) :][: self.rows]

    def code(self, name: str) -> int:
        return int(self.data.panel.about.at[name, "tcode"])


@dataclass(frozen=True)
class Origins:
    """Each is made when it is asked for, since hundreds of panels would fill the memory."""

    makers: Sequence[Callable[[], Origin]]
    names: list[str | None]  # their vintages

    def __len__(self) -> int:
        return len(self.makers)

    def __getitem__(self, position: int) -> Origin:
        return self.makers[position]()

    def __iter__(self) -> Iterator[Origin]:
        return (make() for make in self.makers)

    def changed(self, change: Callable[[Origin], Origin]) -> "Origins":
        return Origins([partial(_changed, make, change) for make in self.makers], self.names)


def _changed(make: Callable[[], Origin], change: Callable[[Origin], Origin]) -> Origin:
    return change(make())


@dataclass(frozen=True)
class Training:
    """The data of a refit, and the rules that were learnt from them, to apply to later data."""

    panel: Panel  # cleaned and centred
    limits: tuple[Floats, Floats] | None
    outlier_ranges: float | None

    @classmethod
    def at(cls, origin: Origin, window: int | None, treatment: Treatment) -> "Training":
        frame = origin.frame().iloc[-(window or origin.rows) :]
        panel, _, limits = screened(
            Panel.of(frame, origin.data.panel.about), treatment, f"The data up to {origin.date}", []
        )
        return cls(
            panel.centred(treatment.standardize, treatment.robust), limits, treatment.outlier_ranges
        )

    @cached_property
    def coding(self) -> Coding:
        return Coding.of(self.panel)

    def _aligned(self, frame: pd.DataFrame) -> Floats:
        pairs = match_series(self.panel.series, frame.columns.tolist())
        later = frame.index[frame.index.get_loc(self.panel.dates[-1]) + 1 :]
        columns = [pairs.get(name) for name in self.panel.series]
        return frame.reindex(index=self.panel.dates.append(later), columns=columns).to_numpy()

    def repairs(self, origin: Origin, values: Floats) -> Repairs:
        levels = origin.data.levels.iloc[-len(origin.data.panel.dates) :].iloc[: origin.rows]
        return self.coding.repairs(values, self._aligned(levels), self.outlier_ranges)

    def data(self, origin: Origin) -> Floats:
        """A later origin's data from this panel's first date, in its columns."""
        return self._aligned(origin.frame())

    def values(self, origin: Origin) -> Floats:
        """The same in its units, less the seasons that were projected at the refit."""
        panel = self.panel
        values = panel.adjustment.removed(self.data(origin), panel.series)
        if self.limits is not None:
            values = np.where(np.abs(values - self.limits[0]) > self.limits[1], np.nan, values)
        return (values - panel.center) / panel.scale

    def suits(self, origin: Origin) -> bool:
        """False if a vintage has changed a code, or lacks this panel's last date.

        Also if it has changed a series' units, unless the outlier rule then removes the series.
        """
        pairs = match_series(self.panel.series, origin.data.panel.series)
        old = self.panel.about["tcode"][list(pairs)]
        new = origin.data.panel.about["tcode"][list(pairs.values())]
        return (
            bool((old.to_numpy() == new.to_numpy()).all())
            and self.panel.dates[-1] in origin.data.panel.dates[: origin.rows]
            and (self.limits is not None or not self._rescaled(origin))
        )

    def _rescaled(self, origin: Origin) -> bool:
        then = pd.DataFrame(self.panel.data)
        ratio = pd.DataFrame(self.data(origin)[: len(then)]).std() / then.std()
        return bool(((ratio > RESCALED) | (ratio < 1 / RESCALED)).any())


def schedule(
    origins: Iterable[Origin], settings: Backtest, treatment: Treatment, every: int
) -> Iterator[tuple[Origin, Training, bool]]:
    """Each origin with the refit that serves it, and whether that refit is new.

    Without vintages the next refit's data are at hand, and X-13 adjusts them in the meantime.
    """
    prepared = partial(Training.at, window=settings.window, treatment=treatment)
    at_hand = (
        origins if isinstance(origins, Origins) and not any(origins.names) else Origins([], [])
    )
    training = coming = None
    with ThreadPoolExecutor(1) as pool:
        for position, origin in enumerate(origins):
            fresh = (
                training is None
                or position % every == 0
                or (origin.vintage is not None and not training.suits(origin))
            )
            if fresh or training is None:
                training = coming.result() if coming else prepared(origin)
                if training.panel.adjustment.seasons and position + every < len(at_hand):
                    coming = pool.submit(prepared, at_hand[position + every])
                else:
                    coming = None
            yield origin, training, fresh


def is_averaged(code: int, settings: Backtest) -> bool:
    """Code 7 is scored as it stands, since its level may be negative."""
    return settings.quantity == "average" and LAGS[code] > 0 and code != 7


def outcomes(origin: Origin, name: str, horizon: int, settings: Backtest) -> Floats:
    """For each date of the origin's data, what a forecast from there aims at. No outlier is removed."""
    code = origin.code(name)
    if is_averaged(code, settings):
        path = np.log(origin.levels(name)) if code in LOG_CODES else origin.levels(name)
        ahead = (path[horizon:] - path[:-horizon]) / horizon
    else:
        ahead = origin.data.panel.values[
            horizon : origin.rows, origin.data.panel.series.index(name)
        ]
    return np.append(ahead, np.full(origin.rows - len(ahead), np.nan))
