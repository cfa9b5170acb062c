"""The search for a commitment: the relaxation proposes, and a trial decides."""

import math

import numpy as np

from powermodel.ac.commitment.candidates import Candidates
from powermodel.ac.commitment.program import Relaxed
from powermodel.ac.commitment.relaxation import Relaxation
from powermodel.ac.commitment.tree import Tree
from powermodel.ac.commitment.trials import Trial

# The nodes of the tree of all commitments, and the trials. With no candidate in hand, PATIENCE times as many.
MOST_NODES, MOST_TRIALS, PATIENCE = 40, 8, 4
MOST_SOLVES = 400  # of the relaxation, after which no more neighbours are searched


class CommitmentSearch:
    """One search. It may stop within the options' gap of `bound`, which is a true one."""

    def __init__(self, relaxation: Relaxation, bound: float) -> None:
        self.relaxation, self.choices, self.watch = relaxation, relaxation.choices, relaxation.watch
        self.candidates, self.bound = Candidates(relaxation), bound
        self.all_running: Trial | None = None
        self._exhausted = False  # nothing is left that promises a saving
        self._centres: set[bytes] = set()  # the commitments whose neighbours have been searched

    def run(self, start: Relaxed) -> None:
        """Begin with the commitment of `start` and what must be added to it, for an early answer."""
        choices, candidates = self.choices, self.candidates
        Tree(candidates, start.whole, choices.most, start).grow(1)
        if point := candidates.favourite():
            self._try(point)
        if candidates.cost == math.inf and choices.options.outages and self._may_try:
            self._try_all_running(start)
        tree = Tree(candidates, choices.fewest, choices.most, start)
        while self._may_try and not self._is_within_gap and (point := self._propose(tree)):
            self._try(point)
        self._exhausted = self._may_try and self._may_explore and not self.relaxation.failures
        if not candidates.trials and self._may_try:
            # Nothing balances in the relaxation. A trial can still say how much of the set is withstood.
            nearest = self.relaxation.solve(start.whole, choices.most, start) or start
            self._try(nearest._replace(counts=nearest.whole + (nearest.parts > 0) * (nearest.parts < 0.5)))

    @property
    def converged(self) -> bool:
        return self._is_within_gap or (self._exhausted and not self.out_of_time)

    @property
    def out_of_time(self) -> bool:
        trials = self.candidates.trials.values()
        return self.watch.left == 0 or any(trial.generation.out_of_time for trial in trials)

    @property
    def _is_within_gap(self) -> bool:
        cost = self.candidates.cost
        return cost < math.inf and cost - self.bound <= self.choices.options.gap * abs(cost)

    @property
    def _may_try(self) -> bool:
        is_hopeful = not (self.all_running and self.all_running.is_insecure)
        most = MOST_TRIALS * (PATIENCE if self.candidates.cost == math.inf and is_hopeful else 1)
        return self.watch.left != 0 and len(self.candidates.trials) < most

    @property
    def _may_explore(self) -> bool:
        return self.watch.left != 0 and self.relaxation.solves < MOST_SOLVES

    def _propose(self, tree: Tree) -> Relaxed | None:
        """The next commitment to try: from the whole tree while that is small, and then from neighbours."""
        candidates = self.candidates
        while True:
            # An estimate that is brought up to date may rise, and so open the tree again.
            point = candidates.favourite()
            if tree.is_closed or not self._may_explore:
                return point
            centre = point or (candidates.best.point if candidates.best else None)
            if tree.nodes < MOST_NODES * (PATIENCE if candidates.cutoff == math.inf else 1):
                tree.grow(tree.nodes + 1)
            elif centre and centre.whole.tobytes() not in self._centres:
                self._search_neighbours(centre)
            else:
                return point

    def _search_neighbours(self, centre: Relaxed) -> None:
        """Stop one unit and start any others, or only start some, until that gives a cheaper candidate."""
        choices, candidates, counts = self.choices, self.candidates, centre.whole
        if around := candidates.explore(counts, choices.most, centre):
            before = candidates.cutoff
            # By the multipliers, this is the least that can be reached with one fewer of each unit.
            least = around.cost - around.slopes * (around.counts - counts + 1)
            for unit in sorted(np.flatnonzero((counts > choices.fewest) & (least < before)), key=least.item):
                fewer = counts - (np.arange(len(counts)) == unit)
                Tree(candidates, fewer, np.where(fewer < counts, fewer, choices.most), around).grow(1)
                if candidates.cutoff < before or not self._may_explore:
                    return
            if around.cost < before:
                Tree(candidates, counts, choices.most, around).grow(1)
        self._centres.add(counts.tobytes())

    def _try_all_running(self, start: Relaxed) -> None:
        """That is the likeliest way to be secure. If even it is not, its trial says what would do."""
        if point := self.relaxation.solve(self.choices.most, self.choices.most, start):
            self.all_running = self.candidates.attempt(point, eases=True)

    def _try(self, point: Relaxed) -> None:
        """While nothing holds and it helps, go on to start the unit that the trial's prices favour."""
        candidates = self.candidates
        trial = candidates.attempt(point)
        while candidates.cost == math.inf and self._may_try and (worth := trial.worth_of_starts()).max() > 1:
            counts = trial.counts + (np.arange(len(worth)) == np.argmax(worth))
            if not (more := candidates.explore(counts, counts, trial.point)):
                return
            before, trial = trial, candidates.attempt(more)
            if trial.fraction <= before.fraction:
                return
