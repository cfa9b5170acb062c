"""DC lines, FACTS devices, induction machines and substations in RAW files."""

import math
import random
import re

import numpy as np
import pytest

from powermodel import InputError, read_case, write_case
from powermodel.data.columns import DcLine, Gen
from tests.powermodel.readers.raw import VOLTAGES, raw
from tests.powermodel.readers.test_psse import mismatch
from tests.powermodel.readers.test_robustness import count_read

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(saved):
    return lambda content: read_case(saved(content, "grid.raw"))


def unsolved(text):
    """With other angles, so that only the devices' own data can give their power."""
    return text.replace(",24.0,", ",20.0,").replace(",-2.0,", ",-9.0,").replace(",-6.5,", ",-1.0,")


def converter(bus, kv, ka, degrees, bridges=2, ohms=6.0):
    """The record for this angle, and the Q drawn, from the fundamental of the current's waveform."""
    ideal = (kv + bridges * 3 / math.pi * ohms * ka) / math.cos(start := math.radians(degrees))
    end = math.acos(2 * kv / ideal - math.cos(start))
    angle = np.linspace(start, end, 20001)
    middle = (angle[1:] + angle[:-1]) / 2
    fundamental = (np.exp(1j * middle) * -np.diff(np.cos(angle))).sum()  # each step of current lags so far
    ratio = ideal / (bridges * 3 * math.sqrt(2) / math.pi) / (VOLTAGES[bus][0] * 200) * 1.05
    return f"{bus},{bridges},25,5,0,{ohms},200,{ratio},1.05", kv * ka * fundamental.imag / fundamental.real


@pytest.mark.parametrize("order", ["1,10,102.5,250", "1,10,-100.9,250", "2,10,400,250"])
def test_a_two_terminal_line(read, order):
    # 0.4 kA, and 250 kV at the point that RCOMP names.
    at_inverter = 252.25
    (one, q_one), (other, q_other) = (
        converter(2, at_inverter + 4, 0.4, 15),
        converter(3, at_inverter, 0.4, 18),
    )
    lines = [f"'POLE',{order},0,-5.625", one, other, "'OFF',0,10,99,250", one, other]
    dcline = read(unsolved(raw(more={"two-terminal dc": lines}))).tables.dcline
    assert dcline[0, : DcLine.VF] == pytest.approx([2, 3, 1, 102.5, 100.9, -q_one, -q_other], rel=1e-6)
    assert dcline[0, DcLine.PMIN :] == pytest.approx([102.5, 102.5, *[-q_one] * 2, *[-q_other] * 2, 1.6, 0])
    assert dcline[1, DcLine.BR_STATUS] == 0


def test_a_tap_that_is_not_solved_gives_the_largest_angle(read):
    lines = ["'POLE',2,0,400,250", converter(2, 250, 0.4, 70)[0], converter(3, 250, 0.4, 18)[0]]
    network = read(unsolved(raw(more={"two-terminal dc": lines})))
    assert network.tables.dcline[0, DcLine.QF] == pytest.approx(-converter(2, 250, 0.4, 25)[1], rel=1e-6)
    assert "estimated: buses 2, 3" in network.notes[-1]


def test_a_solved_file_overrules_the_estimate_of_q(read):
    lines = ["'POLE',2,10,400,250", converter(2, 254, 0.4, 15)[0], converter(3, 250, 0.4, 18)[0]]
    network = read(raw(more={"two-terminal dc": lines}, injected={2: -101.6 - 20j, 3: 100 - 55j}))
    assert network.tables.dcline[0, DcLine.PF : DcLine.VF] == pytest.approx([101.6, 100, -20, -55])
    # A point that no converter could give is left unbalanced.
    assert mismatch(read(raw(more={"two-terminal dc": lines}, injected={2: -20j, 3: 100 - 55j}))) > 100


# 0.5 kA from 200 kV through 4 ohms. The converters lose 0.3 + 0.5 MW, and their least, 1 MW.
VSC = ["'LINK',1,4", "3,2,2,98,-0.8,100,0.1,1000,150", "2,1,1,200,1.01,300,1,0,126,0,1,90,-30"]


def test_a_vsc_line(read):
    network = read(raw(more={"vsc dc line": VSC}, injected={2: -100.8 + 12j, 3: 98 - 73.5j}))
    wanted = [2, 3, 1, 100.8, 98, 12, -73.5, 1.01, 0.99, 100.8, 100.8, -30, 75.6, -73.5, -73.5, 2.8, 0]
    assert network.tables.dcline[0] == pytest.approx(wanted) and mismatch(network) < 1e-9
    estimated = read(unsolved(raw(more={"vsc dc line": VSC}))).tables.dcline[0]
    assert estimated[DcLine.PF : DcLine.VF] == pytest.approx([100.8, 98, 0, -73.5])


def dc_grid():
    """Bus 1 sends 0.5 kA, bus 3 takes 0.2 kA, and bus 2 holds 300 kV."""
    ends = {1: (308, 0.5, 154), 2: (300, 0.3, 300), 3: (301, 0.2, -60.2)}
    records = {bus: converter(bus, kv, ka, 17) for bus, (kv, ka, _) in ends.items()}
    lines = ["'GRID',3,4,3,1,2", *(f"{records[bus][0]},,,,{ends[bus][2]}" for bus in ends)]
    lines += ["1,1", "2,2", "3,3", "4,0", "1,4,'1',1,10", "4,-2,'1',1,10", "4,3,'1',1,10"]
    return lines, [power - 1j * records[bus][1] for bus, power in zip(ends, (-154, 90, 60.2), strict=True)]


def test_a_multi_terminal_line(read):
    lines, wanted = dc_grid()
    network = read(unsolved(raw(more={"multi-terminal dc": lines})))
    units = network.units
    given = network.incidence @ ((units.p + 1j * units.q) * ~units.is_generator) * 200
    assert given[:3] == pytest.approx(wanted, rel=1e-6)
    with pytest.raises(InputError, match="'GRID' has two poles"):
        read(raw(more={"multi-terminal dc": [lines[0] + ",0,3", *lines[1:]]}))


def test_a_statcom(read):
    network = read(raw(more={"facts device": ["'SVC',2,0,1,0,0,1.01,50", "'OFF',3,0,0"]}, injected={2: 21j}))
    [row] = network.tables.gen[3:]
    assert row[[Gen.QG, Gen.QMAX, Gen.QMIN, Gen.PMAX]] == pytest.approx([21, 50.5, -50.5, 0])


def test_series_facts_devices(read):
    network = read(raw(more={"facts device": ["'UPFC',2,3,1,40,10,1.01,25"]}, injected={2: -40, 3: 40 + 10j}))
    assert len(network.dc_lines) == 1 and mismatch(network) < 1e-9
    fixed = read(raw(more={"facts device": ["'TCSC',2,3,3,0,0,1,0,,,,,,,,,0.01,-0.2"]}))
    assert fixed.branches.impedance[-1] == 0.01 - 0.2j and len(fixed.units) == 2
    with pytest.raises(InputError, match="'IPFC' has MODE 5"):
        read(raw(more={"facts device": ["'IPFC',2,3,5"]}))


MOTORS = ["3,'1',1,1,2,1,1,1,1,1,12,110,1,10", "2,'1',0,1,2,1,1,1,1,1,12,230,1,10"]


def test_an_induction_machine_is_read_from_a_solved_file_alone(read):
    solved = read(raw(more={"induction machine": MOTORS}, injected={3: -10.4 - 6j}))
    assert mismatch(solved) < 1e-9
    with pytest.raises(InputError, match="machine at bus 3 is not modelled"):
        read(raw(more={"induction machine": MOTORS}))


def substation(to_line, to_spare):
    nodes = [f"{node},'N',2,1" for node in (1, 2, 3)]
    switches = [f"1,2,'1','S',2,{to_line}", f"1,3,'1','S',2,{to_spare}"]
    terminals = ["2,1,'L','1'", "2,2,'B',1,'A '", "2,3,'B',1,'B '", "2,3,'L','2'"]
    return ["1,'YARD',0,0,0.1", " / BEGIN SUBSTATION NODE DATA", *nodes, "0", *switches, "0", *terminals, "0"]


def test_substations_matter_only_if_they_split_what_is_in_service(read):
    assert read(raw(35, {"substation": substation(1, 0)})).fingerprint == read(raw(35)).fingerprint
    with pytest.raises(InputError, match="open switches split bus 2"):
        read(raw(35, {"substation": substation(0, 1)}))


def test_a_gne_device_out_of_service_is_passed_over(read):
    device = ["'G','MODEL',2,1,2,11,1,0", "0,1,1", "1," * 10, "0", "0"]
    assert read(raw(more={"gne": device})).fingerprint == read(raw()).fingerprint


def test_extreme_numbers_give_a_finite_network_that_can_be_saved(read, tmp_path):
    more = {
        "two-terminal dc": [
            "'POLE',1,10,99,250",
            converter(2, 254, 0.4, 15)[0],
            converter(3, 250, 0.4, 18)[0],
        ],
        "vsc dc line": VSC,
        "multi-terminal dc": dc_grid()[0],
        "facts device": ["'SVC',2,0,1,0,0,1.01,50", "'UPFC',2,3,1,40,10,1.01,25", "'X',2,3,2"],
        "impedance correction": ["1,0.9,1.1,0,1.1,0.9,0,0,0,0"],
        "substation": substation(1, 0),
    }
    rng, text = random.Random(0), raw(35, more, codes=(2, 3, 2), tables=(1, 1, 0, 0))
    places = [found.span() for found in re.finditer(r"-?\d[\d.e-]*", text)]
    extremes = ["", "0", "-1", "1", "2", "3", "4", "0.5", "1e-300", "-1e-14", "9e14", "-9e14", "1e999", "'"]

    def damaged():
        changed = text
        for start, end in sorted(rng.sample(places, 3), reverse=True):
            changed = changed[:start] + rng.choice(extremes) + changed[end:]
        return changed

    def check(content):
        network = read(content)
        assert np.isfinite(network.admittance.data).all()
        write_case(network, tmp_path / "copy.m")
        assert read_case(tmp_path / "copy.m").fingerprint == network.fingerprint

    assert 0 < count_read(check, (damaged() for _ in range(200))) < 200
