"""Indicator constraints and special ordered sets: what a problem may hold for the search alone."""

import operator
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from conic.errors import InputError


class Indicator(NamedTuple):
    """The linear row holds only where x[binary] equals `value`, which is 0 or 1."""

    row: int
    binary: int
    value: int = 1


class OrderedSet(NamedTuple):
    """At most `kind` of the members, 1 or 2, are not zero, and two must be neighbours in this order."""

    kind: int
    members: tuple[int, ...]


def checked_indicators(given: Any, linear_rows: int, integers: Collection[int]) -> tuple[Indicator, ...]:
    try:
        indicators = tuple(Indicator(*map(operator.index, each)) for each in given)
    except TypeError:
        raise InputError("indicators must list triples (row, binary, value) of whole numbers") from None
    whole = set(integers) if indicators else ()
    for k, (row, binary, value) in enumerate(indicators):
        if not 0 <= row < linear_rows:
            raise InputError(f"indicators[{k}]: row {row} is not one of the {linear_rows} linear rows")
        if binary not in whole:
            raise InputError(f"indicators[{k}]: variable {binary} is not listed in integers")
        if value not in (0, 1):
            raise InputError(f"indicators[{k}]: the value must be 0 or 1, not {value}")
    return indicators


def checked_sets(given: Iterable[Any], variables: int) -> tuple[OrderedSet, ...]:
    try:
        sets = tuple(OrderedSet(operator.index(k), tuple(map(operator.index, each))) for k, each in given)
    except (TypeError, ValueError):
        raise InputError("sos must list pairs (kind, members), with the indices of variables") from None
    for k, (kind, members) in enumerate(sets):
        if kind not in (1, 2):
            raise InputError(f"sos[{k}]: the kind must be 1 or 2, not {kind}")
        if not all(0 <= j < variables for j in members):
            raise InputError(f"sos[{k}]: the members must lie between 0 and {variables - 1}")
        if len(set(members)) < len(members):
            raise InputError(f"sos[{k}]: a member is listed twice")
    return sets
