"""What a solved RAW file leaves unsaid, recovered from the power that its stored voltages call for."""

from collections import defaultdict

import numpy as np

from powermodel.data.arrays import Complexes, Integers, positions
from powermodel.data.balance import branch_outflow
from powermodel.data.columns import PQ, PV, REF, Branch, Bus, Gen
from powermodel.data.network import Branches
from powermodel.readers.psse.draft import Draft, Injection
from powermodel.readers.psse.equipment import TIE_REACTANCE
from powermodel.readers.source import listed

SOLVED_SHARE = 0.8  # of the buses at which all is stated, those that must balance
LARGEST_GROUP = 500  # of buses that ties join; the flows in a larger one are left unrecovered


class StoredPoint:
    """`lack` is what each bus needs, in MVA, beyond what it is known to get. Ties are left out of it, since
    the voltages do not show their flows: the buses that they join are one `group`, and balance together.
    """

    def __init__(self, draft: Draft, unstated: list[Injection]) -> None:
        self.draft, self.unstated = draft, unstated
        bus, gen, branch = draft.bus, draft.gen, draft.branch
        ends = positions(bus[Bus.BUS_I], [branch[Branch.F_BUS], branch[Branch.T_BUS]])
        on = (branch[Branch.BR_STATUS] > 0) & draft.live[ends].all(axis=0)
        is_tie = np.isin(np.arange(len(branch)), draft.ties)
        self._ties = ends[:, on & is_tie]

        rows = np.flatnonzero(on)
        table, unlimited = branch.values[rows].T, np.full(len(rows), np.inf)
        impedance = table[Branch.BR_R] + 1j * table[Branch.BR_X]
        tap = np.where(table[Branch.TAP] == 0, 1, table[Branch.TAP]), np.radians(table[Branch.SHIFT])
        start, end = ends[:, rows]
        branches = Branches(
            rows, start, end, impedance, table[Branch.BR_B], *tap, unlimited, -unlimited, unlimited
        )
        outflow, rounding, self.group = branch_outflow(branches, is_tie[rows], draft.voltage, draft.base)
        self.rounding = np.bincount(self.group, rounding)
        self.lack = (
            outflow + bus[Bus.PD] + 1j * bus[Bus.QD] + (bus[Bus.GS] - 1j * bus[Bus.BS]) * bus[Bus.VM] ** 2
        )
        self._gen_at = positions(bus[Bus.BUS_I], gen[Gen.GEN_BUS])
        self._output = (gen[Gen.PG] + 1j * gen[Gen.QG]) * gen[Gen.GEN_STATUS]
        np.subtract.at(self.lack, self._gen_at, self._output)
        for one in unstated:
            self.lack[one.bus] -= one.power

    def _by_group(self, values: np.ndarray, at: Integers | slice = slice(None)) -> Complexes:
        sums = np.zeros(len(self.rounding), complex)
        np.add.at(sums, self.group[at], values)
        return sums

    def _is_solved(self) -> bool:
        live = self.draft.live
        stated = np.setdiff1d(self.group[live], self.group[[one.bus for one in self.unstated]])
        balanced = (np.abs(self._by_group(self.lack)) <= 5 * self.rounding)[stated]
        return balanced.sum() >= SOLVED_SHARE * len(stated) and len(np.unique(self.draft.voltage[live])) > 1

    def settle_load_buses(self) -> None:
        """PSS/E runs no machine at a bus of type 1. Other programs do, and then the stored point shows it."""
        draft, at = self.draft, self._gen_at
        kind, status = draft.bus[Bus.BUS_TYPE], draft.gen[Gen.GEN_STATUS]
        is_machine = np.arange(len(at)) < len(draft.file["generator"])
        doubtful = is_machine & (status > 0) & (kind[at] == PQ)
        lack = self._by_group(self.lack)
        runs = np.abs(lack) < np.abs(lack + self._by_group(self._output[doubtful], at[doubtful])) / 2
        if (idle := doubtful & ~runs[self.group[at]]).any():
            status[idle] = 0
            np.add.at(self.lack, at[idle], self._output[idle])
            buses = listed(np.unique(draft.gen[Gen.GEN_BUS][idle]))
            draft.note(
                f"as in PSS/E, generators at a bus of type 1 are out of service; type 2 runs them: {buses}"
            )
        compensated = at[~is_machine]
        kind[compensated] = np.maximum(kind[compensated], PV)

    def settle_devices(self) -> None:
        """Give each group's lack to the devices in it, if they have the room."""
        if not self._is_solved():
            return
        members, lack = defaultdict(list), self._by_group(self.lack)
        for one in self.unstated:
            members[self.group[one.bus]].append(one)
        for group, devices in members.items():
            power, low, high = np.array([(one.power, one.low, one.high) for one in devices]).T
            moves, fits = np.zeros(len(devices), complex), True
            for part, unit in ((np.real, 1), (np.imag, 1j)):
                needed = part(lack[group])
                room = part((high if needed > 0 else low) - power)
                if abs(needed) > abs(room.sum()) + self.rounding[group]:
                    fits = False
                # A schedule stands unless the voltages tell against it. Q has none.
                elif room.sum() and (unit == 1j or abs(needed) > self.rounding[group]):
                    moves += unit * room * min(needed / room.sum(), 1)
            for one, move in zip(devices, moves.tolist(), strict=True):
                one.power, one.is_confirmed = one.power + move, fits
                self.lack[one.bus] -= move

    def settle_ties(self) -> None:
        """Part the voltages at the ends of ties by what carries their flows: about the file's last digit."""
        if not self._ties.size or not self._is_solved():
            return
        bus, voltage, ties = self.draft.bus, self.draft.voltage, defaultdict(list)
        for ends in self._ties.T.tolist():
            ties[self.group[ends[0]]].append(ends)
        for pairs in ties.values():
            rows, local = np.unique(pairs, return_inverse=True)
            if not 1 < len(rows) <= LARGEST_GROUP or (voltage[rows] != voltage[rows[0]]).any():
                continue
            laplacian, (start, end) = np.zeros((len(rows), len(rows))), local.reshape(-1, 2).T
            np.add.at(laplacian, (np.r_[start, end], np.r_[end, start]), -1)
            laplacian -= np.diag(laplacian.sum(axis=1))
            sent = (self.lack[rows].mean() - self.lack[rows]) / self.draft.base
            # The ones make the matrix regular, and do not change a solution that sums to 0.
            rise = (
                np.linalg.solve(laplacian + 1, 1j * TIE_REACTANCE * sent.conj()) / abs(voltage[rows[0]]) ** 2
            )
            rise -= rise[np.argmax(bus[Bus.BUS_TYPE][rows] == REF)]
            bus[Bus.VM][rows] *= np.abs(1 + rise)
            bus[Bus.VA][rows] += np.degrees(np.angle(1 + rise))
