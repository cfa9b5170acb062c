"""Finding items that are each assigned to one server, whose cost depends on them only through their load."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from branchbound.data.mip import MIP, Positions
from branchbound.presolve.cone_forms import with_cones
from conic.runtime.jit import Floats

_MOST_ITEMS, _MOST_SERVERS, _MOST_SETTINGS = 100, 50, 64
_SAME = 1e-13


class Server(NamedTuple):
    """Its `binaries` say which of the `items` it takes, and their `weights` add up to its load.

    `model` is the rest of it. That has the variables `own` of the whole MIP, and then the load.
    """

    items: Positions
    binaries: Positions
    weights: Floats
    own: Positions
    model: MIP

    def settings(self) -> Floats:
        """A row for each choice of its own integers within their bounds."""
        model = self.model
        ranges = map(np.arange, model.lower[model.integer], model.upper[model.integer] + 1)
        return np.array(list(itertools.product(*ranges)))


def find_servers(mip: MIP) -> list[Server]:
    """None at all, unless the MIP falls into such servers once the rows that assign the items are gone."""
    count = mip.A.indptr[mip.zero]
    row, j = mip.row_of_entry[:count], mip.A.indices[:count]
    assigns = np.isin(np.arange(mip.zero), mip.choices(0)[0]) & (
        np.bincount(row, ~mip.movable[j], mip.zero) == 0
    )
    if assigns.sum() < 2:
        return []
    of_column, of_row = _components(mip, np.flatnonzero(assigns))
    # A row within one component is that server's own choice, of a level of service perhaps.
    first = of_column[j[mip.A.indptr[row]]]
    is_item = assigns & (np.bincount(row, of_column[j] != first, mip.zero) > 0)
    of_row[row] = np.where(is_item[row], -1, first)
    item, j = (np.cumsum(is_item) - 1)[row[is_item[row]]], j[is_item[row]]
    labels = np.unique(of_column)
    is_simple = np.unique(j).size == np.unique(item * of_column.size + of_column[j]).size == j.size
    if not (is_simple and 2 <= is_item.sum() <= _MOST_ITEMS and labels.size <= _MOST_SERVERS):
        return []
    servers = []
    for label in labels:
        takes = of_column[j] == label
        own = np.setdiff1d(np.flatnonzero(of_column == label), j)
        server = _server(mip, item[takes], j[takes], own, np.flatnonzero(of_row == label))
        if server is None:
            return []
        servers.append(server)
    return servers


def _components(mip: MIP, without: Positions) -> tuple[Positions, Positions]:
    """The component of each column and of each row, if these rows are left out. A cone's rows stay
    together."""
    n, m, cone, P = mip.q.size, mip.b.size, mip.cone_of_row, mip.P.tocoo()
    k, rows = ~np.isin(mip.row_of_entry, without), np.flatnonzero(cone >= 0)
    one = np.r_[mip.A.indices[k], P.row, n + rows]
    other = np.r_[n + mip.row_of_entry[k], P.col, n + mip.starts[cone[rows]]]
    graph = sparse.csr_matrix((np.ones(one.size), (one, other)), (n + m, n + m))
    label = csgraph.connected_components(graph, directed=False)[1].astype(np.intp)
    return label[:n], label[n:]


def _server(
    mip: MIP, items: Positions, binaries: Positions, own: Positions, rows: Positions
) -> Server | None:
    """None unless the binaries' columns are multiples of one, which then is the load's."""
    counts = (mip.upper - mip.lower + 1)[own[mip.integer[own]]]
    if not items.size or math.prod(counts.tolist()) > _MOST_SETTINGS:
        return None
    columns = mip.A[rows][:, binaries].toarray()
    leader = np.abs(columns).sum(axis=0).argmax()
    load = columns[:, leader]
    weights = load @ columns / (load @ load or 1.0)
    if (np.abs(columns - np.outer(load, weights)) > _SAME * np.abs(columns)).any():
        return None
    linear = rows[rows < mip.linear]
    model = with_cones(mip, np.isin(mip.starts, rows)).with_rows(
        linear[linear < mip.zero], linear[linear >= mip.zero]
    )
    kept = np.r_[own, binaries[leader]]
    model = model.substituted(kept, sparse.identity(mip.q.size, format="csr")[:, kept], np.zeros(mip.q.size))
    model.q[-1], model.integer[-1], model.protected[-1] = 0.0, False, True
    model.lower[-1], model.upper[-1] = np.minimum(weights, 0.0).sum(), np.maximum(weights, 0.0).sum()
    return Server(items, binaries, weights, own, model)
