"""The wind and its uncertainty set, in words."""

from collections.abc import Iterator

import numpy as np

from powermodel.data.dispatch import describe_set
from powermodel.data.options import Options
from powermodel.data.wind import Wind
from powermodel.reporting.text import counted


def both_ways(up: float, down: float) -> str:
    """A range about a figure, as in "+/- 20.0 MW" or "+20.0/-5.0 MW"."""
    rise, fall = f"{up:z,.1f}", f"{down:z,.1f}"
    return f"+/- {rise} MW" if rise == fall else f"+{rise}/-{fall} MW"


def wind_lines(wind: Wind, options: Options) -> Iterator[str]:
    """The farms' total and how far it can err, the set, and what that holds of the past errors."""
    if not len(wind):
        return
    facts = describe_set(wind, options)
    power = f"{wind.forecast_mw.sum():,.1f} {both_ways(facts['surplus_mw'], facts['shortfall_mw'])}"
    yield f"{counted(len(wind), 'farm')}, {power} at gamma = {options.gamma:g}"
    sets = {
        "budget": "budget set: at most {budget:g} of the farms err fully at once",
        "ellipsoid": "ellipsoid: under normal errors, each limit is broken with a risk of {risk:g}",
        "history": "history set: a range for each farm and one for their total, at a risk of {risk:g}",
        "own": "a set of your own",
    }
    if facts["name"] in sets:
        scaled = ", before scaling by gamma" if options.gamma != 1 and facts["risk"] else ""
        yield sets[facts["name"]].format(**facts) + scaled
    if facts["coverage"] is not None:
        yield f"the set holds {facts['coverage']:.1%} of {counted(facts['past_errors'], 'past error')}"
    if facts["name"] == "ellipsoid":
        edges = np.array([-facts["down_mw"], facts["up_mw"]])
        if beyond := int((wind.possible(edges) != edges).any(axis=0).sum()):
            yield f"it reaches beyond what {beyond} of the farms can give, which the history set never does"
