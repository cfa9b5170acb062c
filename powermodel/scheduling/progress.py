"""Word of how a run goes, and its best schedule on disk."""

import logging
import math
import os

from powermodel.scheduling.rolling import Run

# A run that ends within so many seconds says nothing. After that, a rise in the bound waits for so long.
QUIET, PAUSE = 1.0, 5.0
# The file of a rolling run grows. So between two saves, it works this many times as long as the last took.
WORK_PER_SAVE = 10.0

log = logging.getLogger("powermodel.schedule")


class Progress:
    """Listens to a `Run`. If there is a `path`, each better schedule is written there as soon as is cheap."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self.path = path
        self._told = self._saved = (0, math.inf)  # the settled periods, and the cost of the window after them
        self._tell_at, self._save_at = QUIET, 0.0

    def __call__(self, run: Run, news: str) -> None:
        window, seconds = run.window, run.watch.seconds
        state = (len(run.settled), window.cost if window else math.inf)
        if self.path is not None and state != self._saved and (seconds >= self._save_at or not run.rolls):
            run.so_far().save(self.path)
            self._saved, self._save_at = state, seconds + WORK_PER_SAVE * (run.watch.seconds - seconds)
        # With no choices to search, the bound and the cost come together, at the end.
        options = run.study.options
        has_news = options.has_decisions or options.kind.exact or state[1] < math.inf
        if (
            window
            and has_news
            and seconds >= QUIET
            and (news or state != self._told or seconds >= self._tell_at)
        ):
            self._told, self._tell_at = state, seconds + PAUSE
            where = f"from {run.times[len(run.settled)]}: " if run.rolls else ""
            log.info("%4.0f s  %s%s", seconds, where, news or _figures(window.cost, window.bound))


def _figures(cost: float, bound: float) -> str:
    if bound == math.inf:
        return "there is no schedule; finding out why"
    if cost == math.inf:
        return f"no schedule yet, bound {bound:,.0f} $"
    return f"best {cost:,.0f} $, bound {bound:,.0f} $, gap {max(cost - bound, 0) / max(abs(cost), 1):.2%}"
