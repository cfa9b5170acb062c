"""The units: their outputs, their shares β of the response, and their limits over the wind's box."""

from typing import Any

import numpy as np

from powermodel.data.network import Floats, Network
from powermodel.data.options import Options
from powermodel.data.policy import Policy, fixed_shares
from powermodel.formulation.affine import Affine
from powermodel.formulation.decisions import Decisions
from powermodel.formulation.model import Block, Label, Model


class Fleet:
    """Expressions over `network.units`: `p`, `q`, `beta`, and `size`, which stands for |β|.

    Every limit is multiplied by `decisions.on`, which is 1 unless units may be switched off.
    """

    def __init__(self, model: Model, network: Network, options: Options, policy: Policy) -> None:
        self.model, self.network, self.options, self.policy = model, network, options, policy
        units, self.reactive = network.units, options.model != "dc"
        self.swing = policy.swing[policy.island]
        self.decisions = decisions = Decisions(model, network, options, policy)
        self.p = self._variables(decisions.present)
        self.q = self._variables(decisions.present & self.reactive)

        self.sign: Affine | None = None
        self._add_shares()
        decisions.restrict_shares(self.beta, self.size)
        p_min, p_max = network.p_range if self.reactive else (units.p_min, units.p_max)
        self._limit(self.p, self.swing * self.size, p_min, p_max, "output", "MW")
        if self.reactive:
            self._limit(self.q, 0.0, units.q_min, units.q_max, "reactive output", "MVAr")
        if self.reactive and (curves := network.curves):
            edge = self.p[curves.unit] * curves.slope + decisions.on[curves.unit] * curves.intercept
            label = Label("capability curve", "unit", "MVAr")
            model.at_least((edge - self.q[curves.unit]) * curves.side, 0.0, label, curves.unit)
        if len(network.dc_lines) or units.q_per_p.any():
            coupling = network.coupling
            rows = np.arange(len(coupling.rhs) if self.reactive else len(network.dc_lines))
            tied = self.p.transformed(coupling.p) + self.q.transformed(coupling.q) - coupling.rhs
            model.equal(tied[rows], 0.0)
        self.cover = self._cover_swing() if options.objective == "cover" else None

    def _variables(self, wanted: Any) -> Affine:
        units = np.flatnonzero(wanted)
        return self.model.variables(len(units)).sum_by(units, len(wanted))

    def _add_shares(self) -> None:
        model, policy, options, decisions = self.model, self.policy, self.options, self.decisions
        sharing = np.flatnonzero(decisions.sharing)
        given = np.where(
            policy.windy[policy.island] & decisions.present & ~decisions.sharing, policy.given, 0.0
        )
        self.shares = shares = model.variables(len(sharing))
        self.beta = shares.sum_by(sharing, len(given)) + given
        islands = np.unique(policy.island[sharing])
        model.equal(self.beta.sum_by(policy.island, len(policy.windy))[islands], 1.0)

        signed = options.signed and options.beta == "variable"
        # A search would only waste its time on binaries that decide nothing.
        big_m = options.counterpart == "big-m" and not options.has_decisions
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
                decisions.charge_to_range(model.at_most(sizes, side + big * factor), sharing, 2 * factor)
        self.size = sizes.sum_by(sharing, len(given)) + np.abs(given)

    def _limit(self, output: Affine, reserve: Any, low: Floats, high: Floats, name: str, unit: str) -> None:
        pinned, on = low == high, self.decisions.on
        for add, side, limit, where, kind in (
            (self.model.equal, output, low, pinned, "fixed"),
            (self.model.at_least, output - reserve, low, ~pinned, "minimum"),
            (self.model.at_most, output + reserve, high, ~pinned, "maximum"),
        ):
            units = np.flatnonzero(where & np.isfinite(limit))
            add(side[units], limit[units] * on[units], Label(f"{kind} {name}", "unit", unit), units)

    def _cover_swing(self) -> Block:
        """ΣP ≥ load − Σf + S in each island with wind, so that losses count as reserve."""
        policy, buses = self.policy, self.network.buses
        islands = np.flatnonzero(policy.windy)
        needed = np.bincount(buses.island, buses.load.real) - policy.forecast + policy.swing
        total = self.p.sum_by(policy.island, len(needed))
        return self.model.at_least(
            total[islands], needed[islands], Label("cover of the swing", "island", "MW"), islands
        )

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

    def read(self, x: Floats) -> dict[str, Any]:
        """The units' part of a `Dispatch`."""
        policy, base, decisions = self.policy, self.network.base_mva, self.decisions
        on = decisions.running(x)
        beta = decisions.spread(self.beta(x), x) * decisions.following(x)
        if not self.options.signed:
            beta = np.where(policy.free, np.maximum(beta, 0.0), beta)
        calm = policy.given if on.all() else fixed_shares(self.network, on)
        return {
            "p_mw": decisions.spread(self.p(x), x) * base,
            "q_mvar": decisions.spread(self.q(x), x) * base,
            "beta": np.where(policy.windy[policy.island], beta, calm),
            "on": on,
        }
