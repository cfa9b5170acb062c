"""Small days on two buses, and their cost by trying every commitment in a separately written model."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

import powermodel
from powermodel import Wind
from tests.powermodel.formulation.networks import branch, bus, case, unit

COLUMNS = ("ramp_mw_per_h", "min_up_h", "min_down_h", "initial_h", "initial_mw", "reserve_price")


class Unit(NamedTuple):
    bus: int
    low: float
    high: float
    price: float
    idle: float = 0.0
    start: float = 0.0
    stop: float = 0.0
    ramp_mw_per_h: float = np.nan
    min_up_h: float = np.nan
    min_down_h: float = np.nan
    initial_h: float = np.nan
    initial_mw: float = np.nan
    reserve_price: float = 1.0
    q: tuple = (-200, 200)


class Day(NamedTuple):
    """The load, a farm and any store are at bus 2."""

    units: list
    load: list
    deviation: float = 0.0
    rating: float = 0.0
    hours: float = 1.0
    store: tuple = ()  # power, energy, efficiency, initial
    z: complex = 0.01 + 0.05j
    volts: tuple = (0.9, 1.1)
    forecast = 20.0

    def arguments(self):
        network = case(
            [bus(1, kind=3, volts=(0.9, self.volts[1])), bus(2, 100, 20, volts=self.volts)],
            [unit(each.bus, (each.low, each.high), each.q) for each in self.units],
            [branch(1, 2, self.z, rating=self.rating)],
            [[2, each.start, each.stop, 2, each.price, each.idle] for each in self.units],
        )
        minutes = np.arange(len(self.load)) * round(60 * self.hours)
        series = {"time": [str(np.datetime64("2030-01-01T00:00") + m) for m in minutes], "load": self.load}
        units = {name: [getattr(each, name) for each in self.units] for name in COLUMNS}
        names = ("bus", "power_mw", "energy_mwh", "efficiency", "initial_mwh")
        return {
            "case": network,
            "wind": Wind([2], [self.forecast], [self.deviation]),
            "series": series,
            "units": {"generator": np.arange(len(self.units)) + 1, **units},
            "storage": {k: [v] for k, v in zip(names, (2, *self.store), strict=True)} if self.store else None,
        }

    def schedule(self, **flags):
        return powermodel.schedule(**self.arguments() | {"model": "dc", "commit": True, "gap": 1e-6} | flags)


def random_day(seed):
    """A slow unit behind a line, and two twins beside the load, which are slow if the seed is odd."""
    random = np.random.default_rng(seed)
    draw, pick, hours = random.uniform, random.choice, (1.0, 0.5, 2.0)[seed % 3]

    def times():
        return {"min_up_h": pick([0.5, 1.4, 3]) * hours, "min_down_h": pick([0, 2, 2.2]) * hours}

    def state(low, high):
        states = [{}, {"initial_h": -hours}, {"initial_h": hours, "initial_mw": draw(low, high)}]
        return states[random.integers(3) if seed > 1 else 0]

    big = Unit(1, 30, 120, 10, draw(100, 600), draw(0, 300), draw(0, 100), draw(25, 60) / hours, **times())
    twin = Unit(2, 10, 70, 25, draw(50, 300), draw(0, 200), 20, (200, 45)[seed % 2] / hours, **times())
    units = [big._replace(**state(40, 80)), twin._replace(**state(10, 40)), twin._replace(**state(10, 40))]
    store = (15, 25, 0.81, 10) if seed % 4 < 2 else ()
    return Day(units, list(draw(50, 150, 4)), draw(2, 8), draw(70, 110), hours, store)


def patterns(each, count, hours):
    """The ways in which a unit may be on and off, each with the cost of its starts and stops."""
    for pattern in itertools.product((0, 1), repeat=count):
        known = not np.isnan(each.initial_h)
        state, age, cost = (each.initial_h > 0, abs(each.initial_h), 0) if known else (pattern[0], np.inf, 0)
        for now in pattern:
            if now != state:
                if age < (each.min_up_h if state else each.min_down_h) - 1e-9:
                    break
                state, age, cost = now, 0, cost + (each.start if now else each.stop)
            age += hours
        else:
            yield pattern, cost


def dispatch_cost(day, on):
    """Variables: each unit's P and reserve, by period, then the store's charge and discharge."""
    count, size = on.shape
    each = np.eye(2 * on.size + 2 * count)
    p, r = each[: on.size].reshape(count, size, -1), each[on.size : 2 * on.size].reshape(count, size, -1)
    into, out = each[2 * on.size :].reshape(2, count, -1)
    power, energy, efficiency, initial = day.store or (0, 0, 1, 0)
    held = np.cumsum(into * efficiency**0.5 - out / efficiency**0.5, axis=0) * day.hours
    rows, equal, cost = [(-held[-1], 0)], [], 0
    for t in range(count):
        equal += [(p[t].sum(0) + out[t] - into[t], day.load[t] - day.forecast), (r[t].sum(0), day.deviation)]
        rows += [(into[t] + out[t], power), (held[t], energy - initial), (-held[t], initial)]
        sent = sum(p[t, k] + r[t, k] for k, own in enumerate(day.units) if own.bus == 1)
        rows.append((sent, day.rating or 1e6))
        for k, own in enumerate(day.units):
            top, bottom, ramp = (
                p[t, k] + r[t, k],
                p[t, k] - r[t, k],
                np.fmin(own.ramp_mw_per_h * day.hours, 1e6),
            )
            cost = cost + (own.price * p[t, k] + 2 * own.reserve_price * r[t, k]) * day.hours
            rows += [(top, own.high * on[t, k]), (-bottom, -own.low * on[t, k])]
            if t and on[t - 1, k] and on[t, k]:
                rows += [(top - p[t - 1, k] + r[t - 1, k], ramp), (p[t - 1, k] + r[t - 1, k] - bottom, ramp)]
            if not t and own.initial_h > 0 and on[t, k]:
                rows += [(top, own.initial_mw + ramp), (-bottom, ramp - own.initial_mw)]
            if not t and own.initial_h > 0 and not on[t, k] and own.initial_mw > max(ramp, own.low):
                return np.inf
            starts = not on[t - 1, k] if t else own.initial_h < 0
            if starts or (t + 1 < count and not on[t + 1, k]):
                rows.append((top, max(ramp, own.low)))
    result = linprog(cost, *zip(*rows, strict=True), *zip(*equal, strict=True))
    return result.fun + day.hours * (on @ [own.idle for own in day.units]).sum() if result.success else np.inf


def commitments(day):
    """Each one that keeps the minimum times, by period and unit, with the cost of its starts and stops."""
    for choice in itertools.product(*(patterns(each, len(day.load), day.hours) for each in day.units)):
        yield np.array([pattern for pattern, _ in choice]).T, sum(cost for _, cost in choice)


def by_enumeration(day):
    low, high, _, idle = np.array([each[1:5] for each in day.units]).T
    net, slack, least = np.array(day.load) - day.forecast, day.store[0] if day.store else 0, np.inf
    energy = net.sum() * min(each.price for each in day.units)
    for on, cost in commitments(day):
        may_do = (on @ high + slack >= net + day.deviation).all() and (on @ low - slack <= net).all()
        if may_do and cost + (energy + (on @ idle).sum()) * day.hours < least:
            least = min(least, cost + dispatch_cost(day, on))
    return least
