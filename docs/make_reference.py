"""Writes docs/config.md from the settings' own definitions: `make docs`."""

from pathlib import Path

from dsfa_cli.estimators.registry import ESTIMATORS, settings_class
from dsfa_cli.estimators.shared.settings import StaticSettings
from dsfa_cli.panel.settings import DataSettings
from dsfa_cli.simulation.registry import SCENARIOS, scenario_class
from dsfa_cli.workflows.comparison import EVALUATIONS
from dsfa_cli.workflows.config import Config, ForecastSettings
from dsfa_cli.workflows.reference import describe_settings, yaml_value

PAGE = Path(__file__).with_name("config.md")
INTRODUCTION = """\
# Config reference

A config is YAML. `dsfa init` writes a starter, `--set dotted.key=value` overrides any key, and an unknown key
is an error. Paths in a config are relative to it, and paths on the command line to the working folder. A
comparison has `models` (a `model` section for each label) and `evaluation` in place of `model`.

`make docs` generates this page.
"""


def _default(setting: dict) -> str:
    return "required" if setting["required"] else f"`{yaml_value(setting['default'])}`"


def _table(
    title: str, section: type, only: set[str] | None = None, without: set[str] | None = None
) -> str:
    rows = [
        f"| `{s['key']}` | {_default(s)} | {s['description']} |"
        for s in describe_settings(section)
        if (only is None or s["key"] in only) and s["key"] not in (without or ())
    ]
    summary = (
        " ".join((section.__doc__ or "").split())
        if title.startswith("###") and only is None
        else ""
    )
    return "\n\n".join(
        filter(
            None,
            [title, summary, "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *rows])],
        )
    )


def reference() -> str:
    window = {key for key in StaticSettings.model_fields if key.startswith("window")}
    static = ", ".join(
        f"`{name}`" for name in ESTIMATORS if issubclass(settings_class(name), StaticSettings)
    )
    parts = [
        INTRODUCTION.rstrip(),
        _table("## Top level", Config, only={"seed", "threads", "output"}),
        _table("## data", DataSettings),
        _table("## forecast\n\nWith this section, `dsfa run` forecasts as well.", ForecastSettings),
        "## model\n\n`estimator` names one of the following; the default is `dsfa`.",
        *(_table(f"### {name}", settings_class(name), without=window) for name in ESTIMATORS),
        _table(f"### Windows\n\nFor {static}.", StaticSettings, only=window),
        "## simulation\n\n`scenario` names one of the following.",
        *(_table(f"### Scenario {name}", scenario_class(name)) for name in SCENARIOS),
        "## evaluation\n\n`kind` names one of the following.",
        *(_table(f"### Kind {name}", kind) for name, kind in EVALUATIONS.items()),
    ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
