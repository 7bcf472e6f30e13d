"""A cost game. A coalition is a row of flags, one for each member."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from controller.solver.arrays import Flags, Floats

_LEAST_ENUMERATED = 2**12


class Game:
    def __init__(
        self, evaluate: Callable[[Flags], Floats], dual_shares: Floats, budget: int = 1000
    ) -> None:
        """`dual_shares` value each member at the whole group's marginal prices, and add up.
        `budget` is how many coalitions a search can afford."""
        self._budget = budget
        self.dual_shares = dual_shares
        self.size = len(dual_shares)
        self.total = float(dual_shares.sum())
        self._evaluate = evaluate
        self._known = {bytes(self.size): 0.0, np.ones(self.size, dtype=bool).tobytes(): self.total}

    @property
    def is_small(self) -> bool:
        """Whether every coalition can be worked out."""
        return bool(2**self.size <= max(self._budget, _LEAST_ENUMERATED))

    @property
    def can_search(self) -> bool:
        return len(self._known) + self.size <= self._budget

    def costs(self, groups: Flags) -> Floats:
        """Each coalition is worked out once, however often it is asked for."""
        keys = [group.tobytes() for group in groups]
        new = {
            key: group for key, group in zip(keys, groups, strict=True) if key not in self._known
        }
        if new:
            self._known |= zip(
                new, self._evaluate(np.array(list(new.values()))).tolist(), strict=True
            )
        return np.array([self._known[key] for key in keys])

    def known(self) -> tuple[Flags, Floats]:
        """Those worked out so far, without the empty and the grand coalition, and their costs."""
        groups = np.frombuffer(b"".join(self._known), dtype=bool).reshape(-1, self.size)
        return groups[2:], np.array(list(self._known.values()))[2:]

    @cached_property
    def alone(self) -> Floats:
        return self.costs(np.eye(self.size, dtype=bool))

    @cached_property
    def marginal(self) -> Floats:
        """What each member adds to the cost of all the others."""
        return self.total - self.costs(~np.eye(self.size, dtype=bool))

    def every_group(self) -> Flags:
        """Row `k` holds the members whose bits are set in `k`."""
        return np.asarray(
            (np.arange(2**self.size)[:, None] >> np.arange(self.size)) & 1, dtype=bool
        )
