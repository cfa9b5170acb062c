"""The commands whose output is stored or pinned. They run in a copy of the folder `stored`."""

import contextlib
import importlib
import io
import json

PROGRAMS = {"racopf": "powermodel.cli", "misocp": "branchbound.cli", "python -m bench": "bench.__main__"}
WINDY = "grid.m --wind farms.csv"

# The first word of each is its case.
DISPATCHES = {
    "dc": "grid.m --model dc",
    "soc": "grid.m",
    "ac": "grid.m --model ac",
    "dc-wind": f"{WINDY} --model dc --beta fixed",
    "soc-wind": f"{WINDY} --gamma 0.8 --correlation 0.4",
    "ac-wind": f"{WINDY} --model ac",
    "commit": f"{WINDY} --commit",
    "infeasible": f"{WINDY} --gamma 40",
    "ieee14": "ieee14",
}

SIMULATIONS = {
    "finished": "ieee14 --scenarios 20 --gamma 0.5 1 --seed 3 --stress 1.5",
    "half-finished": f"{WINDY} --scenarios 300 --objective worst",
    "samples": f"{WINDY} --samples winds.csv --commit",
}
REPORTS = [
    *(f"racopf solve {flags} --json" for flags in DISPATCHES.values()),
    "racopf verify grid.m --dispatch dispatch-dc-wind.json --scenarios 20 --json",
    f"racopf info {WINDY} --json",
    "racopf export ieee14 -o new.cbf --json",
    "racopf sweep ieee14 --gamma 1 --model dc --workers 1 --json --csv table.csv",
    "racopf simulate ieee14 --scenarios 5 --workers 1 --json --csv table.csv",
    "misocp exported.cbf --json",
]


def verification(name):
    return (
        f"racopf verify {DISPATCHES[name].split()[0]} --dispatch dispatch-{name}.json --scenarios 50 --json"
    )


def simulation(name):
    return f"racopf simulate {SIMULATIONS[name]} --workers 1 --out {name} --json"


def call(command):
    program = next(name for name in PROGRAMS if command.startswith(name))
    return importlib.import_module(PROGRAMS[program]).main(command.removeprefix(program).split())


def printed(command):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        status = call(command)
    assert status in (0, 1), f"{command} ended with status {status}"
    return output.getvalue()


def answer(command):
    return json.loads(printed(command))
