"""The difference between two runs, for a person."""

import json
from typing import Any

from rich.table import Table

from dsfa_cli.cli.terminal import table
from dsfa_cli.errors import counted, listing

Lines = list[str | Table]
# Factors that are less alike than this from one run to the next are pointed out.
STEADY = 0.95


def describe_changes(changes: dict[str, Any]) -> Lines:
    old, new = (
        f"{run['vintage'] or run.get('path', 'this run')} (data to {run['last_date']})"
        for run in (changes["old"], changes["new"])
    )
    lines: Lines = [f"From {old} to {new}"]
    lines += [
        f"Setting {s['key']}: {json.dumps(s['old'])} -> {json.dumps(s['new'])}"
        for s in changes["settings"]
    ]
    if changes["model_changed"]:
        lines.append(
            "The model changed between these runs. Differences in their factors and loadings "
            "come from that, and are not changes in the economy."
        )
    return (
        lines
        + _data(changes["data"])
        + _factors(changes["factors"])
        + _tested(changes)
        + _loadings(changes)
        + [line for news in changes.get("news", []) for line in _news(news)]
    )


def _data(data: dict[str, Any]) -> Lines:
    revised = data["revised_series"]
    facts = {
        "New dates": listing(data["new_dates"]),
        "Dates dropped": listing(data["dropped_dates"]),
        "Series added": listing(data["series_added"], 30),
        "Series dropped": listing(data["series_dropped"], 30),
        "Series renamed": listing((f"{a} -> {b}" for a, b in data["series_renamed"].items()), 30),
        "Revised": revised
        and f"{counted(data['revised_values'], 'value')} in {listing(revised, 5)}",
        "Gaps filled": data["filled_values"],
        "Values withdrawn": data["withdrawn_values"],
    }
    lines: Lines = [
        "\nData",
        *([f"  {name}: {fact}" for name, fact in facts.items() if fact] or ["  No change."]),
    ]
    if data["largest_revisions"]:
        rows = (
            (
                r["series"],
                r["date"],
                f"{r['old']:.4g}",
                f"{r['new']:.4g}",
                f"{r['standard_deviations']:.2f}",
            )
            for r in data["largest_revisions"]
        )
        header = ("Series", "Date", "Old", "New", "In sd")
        lines += ["\nLargest revisions, after the codes", table(header, rows, header[2:])]
    return lines


def _factors(factors: dict[str, Any]) -> Lines:
    lines: Lines = [
        "\nFactors",
        f"  {len(factors['kept'])} kept, {len(factors['born'])} born, {len(factors['gone'])} gone.",
    ]
    for event in ("born", "gone"):
        lines += [
            f"  {event.title()}: {f['factor']} {f['label']} ({f['share']:.1%} of the variance)"
            for f in factors[event]
        ]
    for pair in factors["kept"]:
        if pair["factor"] != pair["old_factor"] or pair["correlation"] < STEADY:
            lines.append(
                f"  {pair['factor']} {pair['label']} correlates {pair['correlation']:.2f} "
                f"with the old {pair['old_factor']}."
            )
    return lines


def _tested(changes: dict[str, Any]) -> Lines:
    tested = changes["structural_changes"]
    if not tested["compared"]:
        return []
    lines: Lines = ["\nStructural changes that now pass the test"]
    lines += [f"  {event}" for event in tested["events"]] or ["  None."]
    if tested["gone"]:
        names = dict.fromkeys(change["series"] or change["factor"] for change in tested["gone"])
        lines.append(
            f"  No longer passing: {counted(len(tested['gone']), 'change')}, in {listing(names)}."
        )
    return lines


def _loadings(changes: dict[str, Any]) -> Lines:
    labels = {
        pair["factor"]: f"{pair['factor']} {pair['label']}" for pair in changes["factors"]["kept"]
    }
    lines: Lines = ["\nLoadings at each run's last date: revised estimates, not tested changes"]
    if not changes["largest_moves"]:
        return [*lines, "  No difference."]
    rows = (
        (m["series"], labels[m["factor"]], f"{m['old']:.3f}", f"{m['new']:.3f}")
        for m in changes["largest_moves"]
    )
    return [*lines, table(("Largest moves", "Factor", "Old", "New"), rows, ("Old", "New"))]


def _news(news: dict[str, Any]) -> Lines:
    parts = [(name.replace("_", "-"), f"{value:+.4g}") for name, value in news["parts"].items()]
    rates = news.get("annualized")
    quoted = f" ({rates['old']:.2f}% to {rates['new']:.2f}% at an annual rate)" if rates else ""
    groups = [(f"  {name}", f"{value:+.4g}") for name, value in news["by_group"].items()]
    releases = (
        (r["series"], f"{r['surprise']:+.4g}", f"{r['effect']:+.4g}")
        for r in news["by_series"][:10]
    )
    return [
        f"\nThe forecast of {news['series']} for {news['date']}, after its code, "
        f"went from {news['old']:.4g} to {news['new']:.4g}{quoted}",
        table(("Cause", "Effect"), [*parts[:2], *groups, *parts[2:]], ("Effect",)),
        "",
        table(("Largest releases", "Surprise", "Effect"), releases, ("Surprise", "Effect")),
    ]
