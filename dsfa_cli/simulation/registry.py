"""The scenarios by name."""

import pkgutil

import numpy as np

from dsfa_cli.simulation.base import Scenario, Simulation

SCENARIOS = {
    "breaks": "breaks:Breaks",
    "rough": "rough:Rough",
    "unadjusted": "unadjusted:Unadjusted",
    "economy": "economy:Economy",
    "blocks": "blocks:Blocks",
    "intermittent": "intermittent:Intermittent",
    "kaufmann-schumacher": "kaufmann_schumacher:KaufmannSchumacher",
    "favar": "favar:Favar",
    "hierarchy": "hierarchy:Hierarchy",
    "volatility": "volatility:Volatility",
    "stations": "stations:Stations",
    "supervised": "supervised:Supervised",
    "custom": "custom:Custom",
}


def scenario_class(name: str) -> type[Scenario]:
    return pkgutil.resolve_name(f"dsfa_cli.simulation.{SCENARIOS[name]}")


def simulate(scenario: Scenario, seed: int) -> Simulation:
    return scenario.generate(np.random.default_rng(seed))
