"""Plain runs of a mission, which also show whether the loop has settled where steps were cut."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..model.model import Matrix
from .danger import Limits
from .splitting import Replicate

_SURE = 4.0  # standard errors
_HARMLESS = 0.03  # of the room that a state has, were it to go on drifting to the end


@dataclass(frozen=True)
class Pilot:
    plain: Replicate
    cuts: dict[int, int]  # as `schedule.shortened` gives them
    stretch: int

    def __call__(self, progress: Callable[[float], None]) -> tuple[Matrix, bool]:
        """The share that fails at each step, and whether every cut stretch had settled."""
        steps, quarter = self.plain.scenario.steps, self.stretch // 4
        hazards, settled = np.ones(steps), True
        ends = [end for end, cut in self.cuts.items() if cut]
        sums = np.zeros((2, 2, self.plain.scenario.plant.actual.states, self.plain.runs))
        centre = None
        for k, period in enumerate(self.plain.periods()):
            hazards[k], x = period.weights[period.failed].sum(), period.fleet.x
            if period.parents is not None:
                sums = sums.take(period.parents, axis=-1)
            if ends and k >= ends[0] - 2 * quarter and not period.failed.all():
                if centre is None:
                    centre = np.median(x[:, ~period.failed], axis=1, keepdims=True)
                away = np.where(period.failed, 0.0, x - centre)
                sums[int(k >= ends[0] - quarter)] += away, abs(away)
                if k + 1 == ends[0]:
                    settled &= self._has_settled(
                        sums / quarter, centre, self.cuts[ends.pop(0)] / quarter
                    )
                    sums[:], centre = 0.0, None
            if k % 64 == 0:
                progress(k / steps)
        return hazards, settled

    def _has_settled(self, means: Matrix, centre: Matrix, quarters_left: float) -> bool:
        """`means` is [quarter, of the offset or of its size, state, run]."""
        assert self.plain.scenario.safety
        limits, change = Limits(self.plain.scenario.safety), means[1] - means[0]
        drift, error = change.mean(axis=-1), change.std(axis=-1) / np.sqrt(change.shape[-1])
        drift[0] = abs(drift[0])
        room = abs(centre[:, 0]) + means[1, 1].mean(axis=-1)
        inside = centre[limits.states]
        gaps = np.minimum(limits.high - inside, inside - limits.low)[:, 0]
        # A state without a limit may wander, or die away. If it keeps moving out, it may matter.
        free = np.ones(len(room), bool)
        free[limits.states], room[limits.states] = False, gaps
        drift[1, free] = 0.0
        drift[0, free & (change[0].mean(axis=-1) * centre[:, 0] <= 0)] = 0.0
        return not ((drift > _SURE * error) & (drift * quarters_left > _HARMLESS * room)).any()
