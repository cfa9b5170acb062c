"""Robust optimal power flow for networks with wind.

Names are imported on first use, so that a command loads only what it needs.
"""

import importlib
from typing import Any

_HOMES = {
    "Dispatch": "powermodel.data.dispatch",
    "InputError": "conic.errors",
    "ModelKind": "powermodel.data.models",
    "Network": "powermodel.data.network",
    "Options": "powermodel.data.options",
    "Schedule": "powermodel.data.schedule",
    "Series": "powermodel.data.series",
    "Session": "powermodel.solving",
    "Simulation": "powermodel.experiments.montecarlo",
    "Sweep": "powermodel.experiments.sweeping",
    "Wind": "powermodel.data.wind",
    "conic_problem": "powermodel.formulation",
    "plot": "powermodel.reporting.plots",
    "read_case": "powermodel.readers",
    "read_dispatch": "powermodel.readers.dispatch",
    "read_schedule": "powermodel.readers.schedule",
    "read_series": "powermodel.readers",
    "read_wind": "powermodel.readers",
    "register_model": "powermodel.data.models",
    "schedule": "powermodel.scheduling.api",
    "schedule_problem": "powermodel.scheduling.api",
    "simulate": "powermodel.experiments.montecarlo",
    "solve": "powermodel.solving",
    "stored_dispatch": "powermodel.studies.stored",
    "sweep": "powermodel.experiments.sweeping",
    "verify": "powermodel.experiments.verifying",
    "verify_schedule": "powermodel.scheduling.verification",
    "write_case": "powermodel.readers",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
