import pytest

from conic.cones import KINDS
from tests.conic.cones import semidefinite


@pytest.fixture(autouse=True)
def listed(monkeypatch, request):
    if request.path.name != "test_geometry.py":
        monkeypatch.setitem(KINDS, "psd", semidefinite)
