"""The scenarios by name."""

import numpy as np

from dsfa_cli.simulation.base import Scenario, Simulation
from dsfa_cli.simulation.blocks import Blocks
from dsfa_cli.simulation.breaks import Breaks
from dsfa_cli.simulation.custom import Custom
from dsfa_cli.simulation.intermittent import Intermittent

SCENARIOS: dict[str, type[Scenario]] = {
    "breaks": Breaks,
    "blocks": Blocks,
    "intermittent": Intermittent,
    "custom": Custom,
}


def simulate(scenario: Scenario, seed: int) -> Simulation:
    return scenario.generate(np.random.default_rng(seed))
