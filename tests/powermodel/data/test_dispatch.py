"""A dispatch in a file, and the arguments of `solve`."""

import json

import pytest

import powermodel
from powermodel import InputError
from tests.powermodel.formulation import networks


@pytest.mark.parametrize("flags", [{}, {"model": "dc", "commit": True}, {"gamma": 50}])
def test_a_saved_dispatch_comes_back_the_same(tmp_path, flags):
    network, wind = networks.random_system(2)
    dispatch = powermodel.solve(network, wind, **flags)
    assert dispatch.found == ("gamma" not in flags)
    dispatch.save(tmp_path / "result.json")
    restored = powermodel.read_dispatch(tmp_path / "result.json", network)
    assert restored.to_dict() == dispatch.to_dict()
    assert restored.p_mw.tolist() == dispatch.p_mw.tolist()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 3}, "has format 3"),
        ({"format": None}, "is not a result"),
        ({"fingerprint": "0"}, "another network"),
        ({"buses": []}, "lists 0 buses"),
        ({"farms": [{}]}, "lacks the field"),
        ({"options": {"colour": 1}}, "wrong type"),
        ({"options": {"gamma": -1}}, "gamma must be"),
    ],
)
def test_a_changed_file_is_refused(tmp_path, change, message):
    dispatch, path = powermodel.solve(networks.two_buses()), tmp_path / "result.json"
    path.write_text(json.dumps(dispatch.to_dict() | change))
    with pytest.raises(InputError, match=f"result.json.*{message}"):
        powermodel.read_dispatch(path, dispatch.network)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"gama": 1}, "no option 'gama'"),
        ({"model": "lp"}, "one of soc, dc, ac"),
        ({"gamma": "1"}, "gamma must be"),
        ({"signed": "yes"}, "True or False"),
        ({"beta": [1, 0]}, "2 shares for 5 generators"),
        ({"correlation": 0.1, "covariance": [[1, 0], [0, 1]]}, "not both"),
    ],
)
def test_bad_arguments_are_refused(flags, message):
    with pytest.raises(InputError, match=message):
        powermodel.solve("ieee14", **flags)
