import pytest

from powermodel.experiments.montecarlo import experiment


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    """So that a few dozen scenarios make several chunks."""
    monkeypatch.setattr(experiment, "LARGEST_CHUNK", 8)


@pytest.fixture
def figures():
    """All of a result that must not depend on how it was run."""

    def without_times(simulation):
        result = simulation.to_dict()
        return [run | {"seconds": None} for run in result["runs"]], result["comparisons"]

    return without_times
