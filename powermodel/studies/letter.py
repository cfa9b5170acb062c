"""The figures that the letter prints, to be shown beside ours. Nothing is computed from them.

X. Bai, L. Qu and W. Qiao, "Robust AC optimal power flow for power networks with wind power generation",
IEEE Transactions on Power Systems, doi:10.1109/TPWRS.2015.2493778, Tables I and II.
"""

from powermodel import studies
from powermodel.studies.inputs import Inputs

GAMMAS = tuple(step / 10 for step in range(11))
# The letter measures its RACOPF, our "soc", against its AAROPF, our "dc".
MODEL, BASELINE = "soc", "dc"

# Table I, by study, model and β: the cost's increase over Γ = 0, in percent. None is "no solution".
INCREASE: dict[tuple[str, str, str], tuple[float | None, ...]] = {
    ("ieee14", "dc", "fixed"): (0, 1.42, 2.85, 4.28, 5.72, 7.17, 8.61, 10.07, 11.53, 12.99, None),
    ("ieee14", "soc", "fixed"): (0, 0.04, 0.26, 0.40, 0.59, 2.15, 3.70, 5.26, 6.82, 8.38, 9.94),
    ("ieee14", "dc", "variable"): (0, 1.40, 2.80, 4.21, 5.62, 7.05, 8.47, 9.91, 11.35, 12.79, 14.25),
    ("ieee14", "soc", "variable"): (0, 0, 0, 0, 0, 0.98, 2.32, 3.68, 5.04, 6.40, 7.77),
    ("ieee118", "dc", "fixed"): (0, 0.40, 0.87, 1.44, 2.12, 2.92, 3.83, 4.85, 5.98, 7.23, 8.59),
    ("ieee118", "soc", "fixed"): (0, 0.05, 0.09, 0.14, 0.20, 0.25, 0.57, 1.21, 1.86, 2.50, 3.15),
    ("ieee118", "dc", "variable"): (0, 0.43, 0.82, 1.18, 1.57, 1.97, 2.36, 2.76, 3.15, 3.55, 3.94),
    ("ieee118", "soc", "variable"): (0, 0.04, 0.05, 0.06, 0.06, 0.06, 0.22, 0.79, 1.37, 1.95, 2.52),
    ("polish2736", "dc", "fixed"): (0, 0.18, 0.35, 0.53, 0.71, 0.89, 1.06, 1.24, 1.42, 1.59, 1.77),
    ("polish2736", "soc", "fixed"): (0, 0.15, 0.29, 0.43, 0.58, 0.72, 0.86, 0.99, 1.14, 1.28, 1.42),
    ("polish2736", "dc", "variable"): (0, 0.16, 0.32, 0.48, 0.64, 0.80, 0.96, 1.13, 1.29, 1.45, 1.61),
    ("polish2736", "soc", "variable"): (0, 0.11, 0.14, 0.32, 0.46, 0.63, 0.79, 0.92, 1.04, 1.17, 1.28),
}

# Table II, by study and stress: the RACOPF's mean real-time cost below the AAROPF's, in percent.
SAVING: dict[tuple[str, float], tuple[float, ...]] = {
    ("ieee14", 1.0): (0.46, 0.45, 0.44, 0.44, 0.43, 0.41, 0.41, 0.41, 0.41, 0.41, 0.41),
    ("ieee118", 1.0): (1.54, 0.54, 0.71, 0.59, 0.58, 0.57, 0.56, 0.56, 0.56, 0.47, 0.48),
    ("polish2736", 1.0): (1.83, 1.03, 1.04, 1.05, 1.07, 1.10, 1.05, 1.12, 1.11, 1.07, 1.15),
    ("ieee118", 1.5): (0.63, 0.34, 0.39, 0.39, 0.38, 0.40, 0.36, 0.36, 0.36, 0.35, 0.38),
}

# Table II's last row: the decrease in scenarios that spill wind or shed load, in percent.
FEWER_SPILL_OR_SHED: dict[tuple[str, float], tuple[float, ...]] = {
    ("ieee118", 1.5): (0.3, 0.1, 0.2, 0.2, 0.2, 0.1, 0.2, 0.1, 0.1, 0.1, 0.1),
}


def at(row: tuple[float | None, ...] | None, gamma: float) -> float | None:
    """A row's figure at this Γ, or None if the letter has no such row, column or figure."""
    return None if row is None or gamma not in GAMMAS else row[GAMMAS.index(gamma)]


def study_of(inputs: Inputs) -> str | None:
    """The bundled study with this network and these farms. The letter's figures belong beside no other."""
    network, wind, options = inputs
    if network.name not in studies.NAMES or options.has_decisions or wind.uncertainty:
        return None
    if wind.set_name(options) != "box" or options.curtail or options.response or network.terms:
        return None
    if options.outages:
        return None
    study = studies.load(network.name)
    same = study.network.fingerprint == network.fingerprint and study.wind.fingerprint == wind.fingerprint
    return network.name if same else None
