"""The outages file."""

import pytest

from powermodel import InputError
from powermodel.readers import read_outages
from tests.powermodel.formulation import networks


def read(tmp_path, content):
    path = tmp_path / "outages.csv"
    path.write_text(content, "utf-8")
    return read_outages(path, networks.pglib("case118_ieee"))


# Rows 66 and 67 both join buses 42 and 49.
@pytest.mark.parametrize(
    ("content", "rows"),
    [
        ("branch\n7\n1\n7\n", (1, 7)),
        ("\ufeffOur list\r\n\r\nBranch;Note\r\n8,0;worst\r\n", (8,)),
        ("from_bus,to_bus\n2,1\n49,42\n", (1, 66, 67)),
        ("From Bus\tTo Bus\tCKT\n42\t49\t'2 '\n1\t3\t\n", (2, 67)),
        ("branch,from_bus,to_bus\n67,42,49\n,1,2\n5,,\n", (1, 5, 67)),
    ],
)
def test_ways_to_name_a_branch(tmp_path, content, rows):
    assert read(tmp_path, content) == rows


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("bus\n7\n", "the header needs a column branch"),
        ("from_bus\n7\n", "the header needs a column branch"),
        ("branch\n", "no rows under the header"),
        ("branch\n1\n0\n", "3.*no branch 0 in .* from 1 to 186"),
        ("branch\n2.5\n", "2.*whole number, not 2.5"),
        ("from_bus,to_bus\n1,118\n", "no branch between buses 1 and 118"),
        ("from_bus,to_bus\n1,\n", "needs a branch, or both"),
        ("from_bus,to_bus,circuit\n42,49,3\n", "has the circuit '3'; there are 1, 2"),
        ("branch,from_bus,to_bus\n2,1,2\n", "these buses name branch 1, not 2"),
    ],
)
def test_faults_name_the_file_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"outages.csv.*{message}"):
        read(tmp_path, content)


def test_a_dict_of_columns():
    assert read_outages({"from_bus": [1], "to_bus": [3]}, networks.pglib("case118_ieee")) == (2,)
