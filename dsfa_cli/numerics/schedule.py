"""How long chains run. Apart from the driver, so that checking a config loads no compiler."""

from typing import NamedTuple

# Snapshots kept over all chains, however many draws there are.
SNAPSHOTS = 400


class Schedule(NamedTuple):
    draws: int  # kept in each chain
    burn: int
    thin: int
    chains: int
    snapshots: int = SNAPSHOTS

    @property
    def sweeps(self) -> int:
        return self.burn + self.draws * self.thin

    def continued(self) -> "Schedule":
        """Half as many draws, twice as far apart. With every second earlier draw they make as many again."""
        return Schedule(self.draws // 2, 0, 2 * self.thin, self.chains, self.snapshots // 2)
