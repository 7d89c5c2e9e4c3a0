"""Which loadings are other than zero, and how much of each series the factors explain."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from dsfa_cli.report import drawing
from dsfa_cli.report.drawing import Plot
from dsfa_cli.runs.run import Run


def inclusion_map(run: Run) -> Figure:
    series = run.about.index[drawing.grouped_order(run.about)]
    table = run.table("inclusion").pivot(index="series", columns="factor", values="inclusion")
    figure, axes = drawing.canvas(drawing.series_height(run.about))
    image = axes[0, 0].imshow(
        table.loc[series, run.summary.index].to_numpy(), cmap=drawing.AMOUNT, vmin=0, vmax=1
    )
    axes[0, 0].set_xticks(range(len(run.summary)), run.summary.index)
    drawing.series_axis(axes[0, 0], run.about)
    figure.colorbar(image, ax=axes, shrink=0.6, pad=0.015, label="Probability of a loading")
    return figure


def loading_intervals(run: Run) -> Figure:
    table = run.table("inclusion").query("median != 0").sort_values("median")
    figure, axes = drawing.small_multiples(len(run.summary), height=1.8)
    for panel, (factor, label) in zip(axes, run.summary["label"].items(), strict=True):
        own = table[table["factor"] == factor]
        panel.axhline(0, color=drawing.GREY, linewidth=0.4)
        panel.vlines(
            range(len(own)), own["hpd_low"], own["hpd_high"], color=drawing.SKY, linewidth=0.8
        )
        panel.plot(range(len(own)), own["median"], ".", markersize=2.5)
        panel.set(title=drawing.shorten(f"{factor}  {label}", 38), xticks=[])
    return figure


def common_shares(run: Run) -> Figure:
    shares = run.table("shares").query("source == 'common'").set_index("series")["share"]
    shares = shares.drop(run.manifest["details"].get("observed", []))
    irrelevant = shares.index.isin(run.table("irrelevant")["series"])
    figure, axes = drawing.canvas(2.8)
    axes[0, 0].hist(
        [shares[~irrelevant].to_numpy(), shares[irrelevant].to_numpy()],
        np.linspace(0, 1, 21),
        stacked=True,
        color=[drawing.BLUE, drawing.ORANGE],
        label=["Loads on a factor", "Irrelevant"],
        rwidth=0.92,
    )
    axes[0, 0].axvline(shares.mean(), color=drawing.GREY, linestyle="--", label="Mean")
    axes[0, 0].set(xlim=(0, 1), xlabel="Common share of variance", ylabel="Series")
    figure.legend(loc="outside upper right", ncols=3)
    return figure


def plots(run: Run) -> list[Plot]:
    inclusion = Plot(
        "inclusion",
        "Which loadings are not zero",
        "Posterior probabilities. A loading is reported where its median is not zero.",
        partial(inclusion_map, run),
    )
    shares = Plot(
        "common-shares",
        "What the factors explain",
        "All of an irrelevant series' median loadings are zero.",
        partial(common_shares, run),
    )
    sparse = len(run.summary) and run.manifest["config"]["model"]["prior"] != "normal"
    figures = [inclusion, shares] if sparse else [shares]
    if len(run.summary) and "hpd_low" in run.table("inclusion"):
        caption = "The median loadings that are not zero, in rising order, with 95% highest density intervals."
        figures.append(
            Plot(
                "loading-intervals",
                "How well the loadings are known",
                caption,
                partial(loading_intervals, run),
            )
        )
    return figures
