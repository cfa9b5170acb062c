"""Yes-or-no choices: which units run, and which follow the wind."""

import numpy as np

from conic.errors import InputError
from conic.modelling import Affine, Block, Label, Model
from conic.modelling.model import Attribution
from powermodel.data.arrays import Floats, Integers, Mask
from powermodel.formulation.devices.roster import Roster, rank_in_group, shares_by_rule
from powermodel.formulation.snapshot import Snapshot

# The hook runs a unit that the relaxation runs by more than this: one too many is only dear.
_RUNS_ABOVE = 0.2


class Decisions:
    """The integers, as expressions over the units: `on`, and `follows` where β may be nonzero.

    Identical units on one bus make a search revisit the same choice under other names. Where only running is
    decided, convex costs make those that run share alike. So the first stands for them all, its `on` counts
    them, and the rest are not `present`. Where following is decided too, they are kept in order instead.
    Neither is done unless they are `interchangeable`: a further constraint may tell them apart.
    The periods of a schedule give their common `Roster` in its place, and are never ordered.
    """

    def __init__(self, model: Model, snapshot: Snapshot, interchangeable: bool | Roster) -> None:
        network, options, policy = snapshot.network, snapshot.options, snapshot.policy
        self.model, self.options, self.policy = model, options, policy
        units, own = network.units, np.arange(len(network.units))
        if options.limits_participation and not policy.free.any():
            raise InputError("max_participants and min_share need wind, and there is none")
        if not isinstance(roster := interchangeable, Roster):
            roster = Roster.of(snapshot, roster)
        switchable, self.twin, self.leader = roster
        self.by_rule = shares_by_rule(snapshot)
        self.present = self.leader == own
        self.switched = switchable & self.present
        self.sharing = (policy.free | self.by_rule) & self.present

        # P ± S|β| must fit between the unit's limits.
        swing, span = policy.swing[policy.island], units.p_max - units.p_min
        self.largest_share = np.minimum(
            np.divide(span, 2 * swing, out=np.ones(len(own)), where=swing > 0), 1.0
        )

        chosen = np.flatnonzero(self.switched)
        self.counts = model.integers(np.bincount(self.leader)[chosen].astype(float))
        self.on = self.counts.sum_by(chosen, len(own)) + (self.present & ~switchable)
        self.follows, self.gated = self.on, self.switched
        if options.limits_participation:
            self._limit_participants()
        if (self.twin != self.leader).any():
            self._order_twins()

    def _limit_participants(self) -> None:
        model, options, policy = self.model, self.options, self.policy
        sharing = np.flatnonzero(self.sharing)
        self.joins = model.integers(np.ones(len(sharing)))
        self.follows, self.gated = self.joins.sum_by(sharing, len(self.sharing)), self.sharing
        model.at_most(self.follows[sharing], self.on[sharing])
        if options.max_participants is not None:
            model.at_most(self.joins.sum(), options.max_participants, "number of participants")
        if options.min_share > 0:
            model.at_most(self.follows.sum_by(policy.island, len(policy.windy)), self._most_in_island())

    def _most_in_island(self) -> float:
        return np.floor(1 / self.options.min_share + 1e-9) if self.options.min_share else np.inf

    def _order_twins(self) -> None:
        order = np.argsort(self.twin, kind="stable")
        alike = np.flatnonzero(self.twin[order[1:]] == self.twin[order[:-1]])
        for choice in (self.on, self.follows):
            self.model.at_least(choice[order[alike]], choice[order[alike + 1]])

    def restrict_shares(self, beta: Affine, size: Affine) -> None:
        """Tie β to the choices."""
        model, policy = self.model, self.policy
        units = np.flatnonzero(self.gated & self.sharing)
        if not len(units):
            return
        follows = self.follows[units]
        # A unit's range already closes the gate, where it is the range that sets the largest share.
        gated = units[(self.largest_share[units] == 1) | self.options.limits_participation]
        gates = model.at_most(size[gated], self.largest_share[gated] * self.follows[gated])
        self.attribute_to_range(gates, gated, self.follows[gated])
        if self.options.min_share > 0:
            model.at_least(beta[units], self.options.min_share * follows, Label("least share", "unit"), units)
        if self.by_rule.any():
            # β = weight·level·on, where the island's level is at most 1 over its least weight.
            islands, island = np.unique(policy.island[units], return_inverse=True)
            weight, least = policy.given[units], np.ones(len(islands))
            np.minimum.at(least, island, weight)
            share = weight * model.variables(len(islands))[island]
            model.at_most(beta[units], share)
            model.at_least(beta[units], share - weight / least[island] * (1 - follows))

    def attribute_to_range(self, block: Block, units: Integers, factor: Affine) -> None:
        """Report rows that hold `factor` times these units' largest shares as limits on their outputs."""
        swing = self.policy.swing[self.policy.island[units]]
        rate = np.divide(0.5, swing, out=np.zeros(len(units)), where=self.largest_share[units] < 1)
        for side in ("minimum", "maximum"):
            label = Label(f"{side} output", "unit", "MW")
            self.model.attributions.append(Attribution(block, label, units, lambda x: rate * factor(x)))

    def round(self, x: Floats, size: Floats) -> None:
        """Set the integers of a relaxed point, whose |β| are `size`, to a promising choice."""
        on = np.ceil(self.on(x) - _RUNS_ABOVE)
        if self.options.limits_participation:
            follows = self._in_order(self._choose_participants(size))
            x[self.joins.columns] = follows[self.sharing]
            on = np.maximum(on, follows)
        x[self.counts.columns] = on[self.switched]

    def _choose_participants(self, size: Floats) -> Mask:
        """The largest shares allowed, traded for larger units until they can carry the swing."""
        options, policy = self.options, self.policy
        allowed = np.divide(
            policy.reserve_max, policy.furthest, out=np.ones(len(size)), where=policy.furthest > 0
        )
        capacity = np.minimum(self.largest_share, allowed)
        able = np.flatnonzero(self.sharing & (capacity >= options.min_share))
        able = able[np.argsort(-size[able], kind="stable")]
        place = rank_in_group(policy.island[able])
        wanted = (place == 0) | ((size[able] >= options.min_share / 2) & (place < self._most_in_island()))
        chosen = np.zeros(len(size), dtype=bool)
        chosen[able[wanted][np.argsort(place[wanted] > 0, kind="stable")][: options.max_participants]] = True
        for island in np.flatnonzero(policy.windy):
            members = able[policy.island[able] == island]
            for newcomer in members[np.argsort(-capacity[members], kind="stable")]:
                team = members[chosen[members]]
                if capacity[team].sum() >= 1:
                    break
                full = chosen.sum() == options.max_participants or len(team) >= self._most_in_island()
                if full and len(team) and not chosen[newcomer]:
                    chosen[team[capacity[team].argmin()]] = False
                chosen[newcomer] = True
        return chosen

    def _in_order(self, chosen: Mask) -> Mask:
        """As many of each set of twins, but the first ones."""
        return rank_in_group(self.twin) < np.bincount(self.twin, chosen)[self.twin]

    def running(self, x: Floats) -> Mask:
        return rank_in_group(self.leader) < np.rint(self.on(x))[self.leader]

    def following(self, x: Floats) -> Mask:
        return np.rint(self.follows(x))[self.leader] > 0

    def spread(self, totals: Floats, on: Mask) -> Floats:
        """Each running unit's part of what its leader stands for."""
        count = np.bincount(self.leader, on, len(on))
        return np.where(on, (totals / np.maximum(count, 1.0))[self.leader], 0.0)
