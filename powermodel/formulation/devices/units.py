"""The units: their outputs, their shares β of the response, and their limits over the uncertainty set."""

from typing import Any

import numpy as np

from conic.modelling import Affine, Label, Model
from powermodel.data.arrays import Floats, Mask
from powermodel.data.policy import fixed_shares
from powermodel.formulation.devices.decisions import Decisions
from powermodel.formulation.devices.roster import Roster
from powermodel.formulation.snapshot import Snapshot


class Fleet:
    """Expressions over `network.units`, per unit: `p`, `q`, `beta`, the reserves `up` and `down`, and `on`.

    Every limit is multiplied by `on`, which is 1 unless units may be switched off.
    """

    def __init__(self, model: Model, snapshot: Snapshot, interchangeable: bool | Roster) -> None:
        self.model, self.network, self.options = model, snapshot.network, snapshot.options
        self.policy, self.reactive = snapshot.policy, snapshot.options.kind.reactive
        self.decisions = decisions = Decisions(model, snapshot, interchangeable)
        self.on = decisions.on
        self.p = self._variables(decisions.present)
        self.q = self._variables(decisions.present & self.reactive)

        self.sign: Affine | None = None
        self._add_shares()
        decisions.restrict_shares(self.beta, self.size)
        # The larger of β·shortfall and −β·surplus, and the reverse, in terms of β and `size`, which is |β|.
        swing, shortfall = self.policy.swing[self.policy.island], self.policy.shortfall[self.policy.island]
        self.up = self.down = swing * self.size
        if (skew := shortfall - swing).any():
            self.up, self.down = self.up + skew * self.beta, self.down - skew * self.beta

    def hold_reserve(self) -> None:
        """Keep each unit's output within its range for every error, and its reserve within its limit."""
        units, policy = self.network.units, self.policy
        p_min, p_max = self.network.p_range if self.reactive else (units.p_min, units.p_max)
        self._limit(self.p, self.down, self.up, p_min, p_max, "output", "MW")
        responds = (self.decisions.sharing | (policy.given != 0)) & self.decisions.present
        # No unit can hold more than its range has room for, so a larger limit needs no row.
        may_bind = (
            policy.reserve_max
            < policy.furthest * np.maximum(self.decisions.largest_share, abs(policy.given)) + 1e-9
        )
        if len(limited := np.flatnonzero(responds & (policy.furthest > 0) & may_bind)):
            held, most = (self.size * policy.furthest)[limited], policy.reserve_max[limited]
            label = Label("reserve limit", "unit", "MW")
            self.model.at_most(held, most * self.decisions.follows[limited], label, limited)

    def limit_reactive_power(self) -> None:
        """Keep Q within its range and the capability curves, at the forecast."""
        units = self.network.units
        self._limit(self.q, 0.0, 0.0, units.q_min, units.q_max, "reactive output", "MVAr")
        if curves := self.network.curves:
            edge = self.p[curves.unit] * curves.slope + self.on[curves.unit] * curves.intercept
            label = Label("capability curve", "unit", "MVAr")
            self.model.at_least((edge - self.q[curves.unit]) * curves.side, 0.0, label, curves.unit)

    def couple(self) -> None:
        """Tie the two ends of each DC line, and each dispatchable load to its power factor."""
        network = self.network
        if len(network.dc_lines) or network.units.q_per_p.any():
            coupling = network.coupling
            rows = np.arange(len(coupling.rhs) if self.reactive else len(network.dc_lines))
            tied = self.p.transformed(coupling.p) + self.q.transformed(coupling.q) - coupling.rhs
            self.model.equal(tied[rows], 0.0)

    def _variables(self, wanted: Any) -> Affine:
        units = np.flatnonzero(wanted)
        return self.model.variables(len(units)).sum_by(units, len(wanted))

    def _add_shares(self) -> None:
        model, policy, options, decisions = self.model, self.policy, self.options, self.decisions
        sharing = np.flatnonzero(decisions.sharing)
        given = np.where(
            policy.windy[policy.island] & decisions.present & ~decisions.sharing, policy.given, 0.0
        )
        self.shares = self.sizes = shares = model.variables(len(sharing))
        if not len(sharing):
            self.beta, self.size = Affine.of(given), Affine.of(np.abs(given))
            return
        self.beta = shares.sum_by(sharing, len(given)) + given
        islands = np.unique(policy.island[sharing])
        model.equal(self.beta.sum_by(policy.island, len(policy.windy))[islands], 1.0)

        signed = options.signed and options.beta == "variable"
        # A search would only waste its time on binaries that decide nothing.
        big_m = options.counterpart == "big-m" and options.kind.big_m and not options.has_decisions
        self.sizes = sizes = model.variables(len(sharing)) if signed or big_m else shares
        if signed:
            model.at_most(sizes, 1.0)
            model.at_least(sizes, -shares)
        else:
            # With β ≥ 0, Σβ = 1 implies β ≤ 1, and t ≥ β implies t ≥ −β.
            model.at_least(shares, 0.0)
        if sizes is not shares:
            model.at_least(sizes, shares)
        if big_m:
            self.sign = model.integers(np.ones(len(sharing)))
            big = 2 * decisions.largest_share[sharing]
            for side, factor in ((shares, 1 - self.sign), (-shares, self.sign)):
                decisions.attribute_to_range(model.at_most(sizes, side + big * factor), sharing, 2 * factor)
        self.size = sizes.sum_by(sharing, len(given)) + np.abs(given)

    def _limit(self, x: Affine, down: Any, up: Any, low: Floats, high: Floats, name: str, unit: str) -> None:
        pinned, on = low == high, self.on
        for add, side, limit, where, kind in (
            (self.model.equal, x, low, pinned, "fixed"),
            (self.model.at_least, x - down, low, ~pinned, "minimum"),
            (self.model.at_most, x + up, high, ~pinned, "maximum"),
        ):
            if len(units := np.flatnonzero(where & np.isfinite(limit))):
                add(side[units], limit[units] * on[units], Label(f"{kind} {name}", "unit", unit), units)

    def complete(self, x: Floats) -> Floats:
        """The search's hook: a relaxed point with its integers set.

        For the big-M form, t = |β| and y = (β ≥ 0) is feasible at the same cost: the root closes.
        """
        x = x.copy()
        if self.sign is not None:
            shares = self.shares(x)
            x[self.sizes.columns], x[self.sign.columns] = np.abs(shares), shares >= 0
        else:
            self.decisions.round(x, self.size(x))
        return x

    def read(self, x: Floats, on: Mask | None = None) -> dict[str, Any]:
        """The units' part of a `Dispatch`. Of identical units those `on` run, or else the first ones."""
        policy, base, decisions = self.policy, self.network.base_mva, self.decisions
        on = decisions.running(x) if on is None else on
        beta = decisions.spread(self.beta(x), on) * decisions.following(x)
        if not self.options.signed:
            beta = np.where(policy.free, np.maximum(beta, 0.0), beta)
        calm = policy.given if on.all() else fixed_shares(self.network, on)
        return {
            "p_mw": decisions.spread(self.p(x), on) * base,
            "q_mvar": decisions.spread(self.q(x), on) * base,
            "beta": np.where(policy.windy[policy.island], beta, calm),
            "on": on,
        }
