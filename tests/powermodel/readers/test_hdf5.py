"""MATLAB's format 7.3."""

import io
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from powermodel import InputError, read_case
from powermodel.readers.matlab import hdf5
from tests.powermodel.readers.cases import five


def store(group, name, value):
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, content in value.items():
            store(node, field, content)
    elif isinstance(value, str):
        node, kind = (
            group.create_dataset(name, data=np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]),
            "char",
        )
    elif isinstance(value, tuple):
        cells = group.file.require_group("#refs#")
        references = [store(cells, str(len(cells)), content).ref for content in value]
        node, kind = group.create_dataset(name, data=[references], dtype=h5py.ref_dtype), "cell"
    elif np.size(value):
        node, kind = group.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip"), "double"
    else:
        node, kind = group.create_dataset(name, data=np.zeros(2, "u8")), "double"
        node.attrs["MATLAB_empty"] = np.uint8(1)
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def mat_file(variables, change=lambda file: None):
    data = io.BytesIO()
    with h5py.File(data, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
        change(file)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + data.getvalue()[128:]


@pytest.mark.parametrize("wrap", [lambda case: {"mpc": case}, lambda case: case], ids=["struct", "loose"])
def test_a_case(saved, wrap):
    network = read_case(saved(mat_file(wrap(five(dcline=[], A=[]))), "case.mat"))
    assert network.fingerprint == read_case(five()).fingerprint


def test_names(saved):
    network = read_case(saved(mat_file({"mpc": five(bus_name=("Łęg", "b", "c", "d", "e"))})))
    assert network.tables.extras["bus_name"].tolist() == [["Łęg"], ["b"], ["c"], ["d"], ["e"]]


def test_a_file_that_matlab_wrote():
    path = Path(scipy.io.__file__).parent / "matlab/tests/data/testhdf5_7.4_GLNX86.mat"
    values = hdf5.read_variables(path.read_bytes())["testdouble"]
    assert (values.shape, values.dtype) == ((1, 9), float)
    np.testing.assert_allclose(values, [np.pi / 4 * np.arange(9)])


def sparse_constraints(file):
    matrix = store(file["mpc"], "A", {})
    matrix["jc"], matrix.attrs["MATLAB_sparse"] = [0, 1, 1], 1


def declared(**layout):
    def change(file):
        file.create_dataset("x", dtype="f8", **layout).attrs["MATLAB_class"] = np.bytes_("double")

    return change


FAULTS = {
    "user-defined constraints": sparse_constraints,
    "exceeds the limit": declared(shape=(10**6, 10**6), chunks=(10, 10)),
    "in other files": declared(shape=(1, 1), external=[("numbers.bin", 0, 8)]),
    "holds links": lambda file: file.update(x=h5py.ExternalLink("other.mat", "/x")),
    "nesting": lambda file: file["mpc"].update(itself=file["mpc"]),
}


@pytest.mark.parametrize("message", FAULTS)
def test_refusals(saved, message):
    with pytest.raises(InputError, match=message):
        read_case(saved(mat_file({"mpc": five()}, FAULTS[message])))


def test_a_file_cut_short(saved):
    whole = mat_file({"mpc": five()})
    for size in range(128, len(whole), 997):
        with pytest.raises(InputError, match="damaged or cut short"):
            read_case(saved(whole[:size]))


def test_the_extra_is_named(saved, monkeypatch):
    path = saved(mat_file({"mpc": five()}), "case.mat")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r'case.mat: .*7\.3 needs .*pip install "\.\[hdf5\]"'):
        read_case(path)
