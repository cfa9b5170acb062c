"""Cap the emissions of a dispatch, and read the price of the cap.

    python examples/own_constraint.py

The price is the carbon tax that would lead to the same dispatch.
"""

import numpy as np

import powermodel
from conic.modelling import Model
from powermodel.formulation import Period

TONNES_PER_MWH = np.array([1.0, 0.9, 0.4, 0.4, 0.4])  # made up, for the five units of ieee14
CAP = 150.0  # tonnes an hour


def cap_emissions(model: Model, period: Period) -> None:
    output_mw = period.fleet.p * period.network.base_mva
    model.at_most((TONNES_PER_MWH * output_mw).sum(), CAP, "emissions")


free = powermodel.solve("ieee14")
capped = powermodel.solve("ieee14", constraints=cap_emissions)
for name, dispatch in (("free", free), ("capped", capped)):
    print(f"{name}: {dispatch.objective:,.2f} $/h, {TONNES_PER_MWH @ dispatch.p_mw:.1f} t/h")
print(f"the cap's price: {capped.shadow_prices['emissions'][0]:.2f} $/t")
