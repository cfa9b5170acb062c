import pytest

from conic.cones import KINDS
from tests.conic.cones import semidefinite


@pytest.fixture(autouse=True)
def listed(monkeypatch):
    monkeypatch.setitem(KINDS, "psd", semidefinite)
