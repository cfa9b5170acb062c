"""One physical network, written as a RAW file of any version and under any codes.

Its currents are worked out here in kV, ohms and siemens, with none of the reader's per-unit algebra.
"""

import cmath
import math

BASE = 200.0
KV = {1: 230.0, 2: 230.0, 3: 110.0, 4: 20.0}
VOLTAGES = {1: (1.03, 0.0), 2: (1.01, -2.0), 3: (0.99, -6.5), 4: (1.02, 24.0)}
# A winding is its bus, its voltage at this tap, its nominal voltage, and its shift.
TWO = [(2, 236.0, 220.0, 3.0), (3, 107.0, 115.0, 0.0)]
THREE = [(1, 226.0, 240.0, 0.0), (3, 113.0, 105.0, 2.0), (4, 21.0, 19.0, 30.0)]
# An impedance between two windings is per unit of its own MVA, at those windings' voltages.
Z_TWO = [(0.004 + 0.11j, 150.0)]
Z_THREE = [(0.003 + 0.12j, 300.0), (0.005 + 0.07j, 80.0), (0.006 + 0.15j, 90.0)]
NO_LOAD_WATTS, EXCITING = 180e3, 0.008
LINE, CHARGING, END_SHUNTS = 5 + 40j, 3e-4j, (2e-6 - 1e-4j, 1e-6 - 2e-4j)


def kilovolts(bus):
    return cmath.rect(VOLTAGES[bus][0] * KV[bus], math.radians(VOLTAGES[bus][1]))


def magnetising_siemens(nominal_kv, mva):
    conductance = NO_LOAD_WATTS / 1e6 / nominal_kv**2
    return conductance - 1j * math.sqrt((EXCITING * mva / nominal_kv**2) ** 2 - conductance**2)


def flows(factors=(1, 1, 1, 1), by_pair=False):
    """The MVA that leave each bus, and the star's voltage. `factors` scale the impedances."""
    out = dict.fromkeys(KV, 0j)
    for near, far, shunt in ((1, 2, END_SHUNTS[0]), (2, 1, END_SHUNTS[1])):
        current = (kilovolts(near) - kilovolts(far)) / LINE + (CHARGING / 2 + shunt) * kilovolts(near)
        out[near] += kilovolts(near) * current.conjugate()
    z12, z23, z31 = (
        z / mva * (f if by_pair else 1) for (z, mva), f in zip(Z_THREE, factors[1:], strict=True)
    )
    legs = [z12 + z31 - z23, z12 + z23 - z31, z23 + z31 - z12]
    legs = [z / 2 * (1 if by_pair else f) for z, f in zip(legs, factors[1:], strict=True)]
    half = factors[0] * Z_TWO[0][0] / Z_TWO[0][1] / 2
    for windings, ohms, mva in ((TWO, [half, half], Z_TWO[0][1]), (THREE, legs, Z_THREE[0][1])):
        # All is referred to a winding of 1 kV.
        inner = [kilovolts(bus) / cmath.rect(kv, math.radians(shift)) for bus, kv, _, shift in windings]
        star = sum(e / z for e, z in zip(inner, ohms, strict=True)) / sum(1 / z for z in ohms)
        for (bus, *_), e, z in zip(windings, inner, ohms, strict=True):
            out[bus] += e * ((e - star) / z).conjugate()
        bus, _, nominal, _ = windings[0]
        out[bus] += abs(kilovolts(bus)) ** 2 * magnetising_siemens(nominal, mva).conjugate()
    return out, star


def line(*fields):
    return ",".join(map(str, fields))


def transformer(version, windings, impedances, codes, star, tables, status, by_pair):
    cw, cz, cm = codes
    first, _, nominal, _ = windings[0]
    y = magnetising_siemens(nominal, impedances[0][1]) * KV[first] ** 2 / BASE
    magnetising = (y.real, y.imag) if cm == 1 else (NO_LOAD_WATTS, EXCITING)
    buses = [*(winding[0] for winding in windings), 0][:3]
    later = ("'YNd1'", int(by_pair))[: max(version - 32, 0)]
    yield line(*buses, "'T1'", *codes, *magnetising, 2, "'A/B, C'", status, *[1, 1.0] * 4, *later)
    stated = []
    for z, mva in impedances:
        system = z * BASE / mva
        stated += [[system.real, system.imag], [z.real, z.imag], [z.real * mva * 1e6, abs(z)]][cz - 1] + [mva]
    yield line(*stated, *((abs(star), math.degrees(cmath.phase(star))) if buses[2] else ()))
    for k, (bus, kv, nominal, shift) in enumerate(windings):
        given = [kv / KV[bus], kv, kv / nominal][cw - 1], nominal
        rates = [700 + k, 750, 800, *[7] * 9 * (version > 33)]
        control = [0, 0, *[0] * (version > 34), 1.1, 0.9, 1.1, 0.9, 33, tables[k], 0, 0]
        yield line(*given) if k and not buses[2] else line(*given, shift, *rates, *control)


def sections(version=33, codes=(1, 1, 1), tables=(0, 0, 0, 0), status=1, injected=None, **model):
    """The lines of each section. Loads and outputs balance, beside the MVA `injected` at some buses."""
    out, star = flows(**model)
    need = {bus: power - (injected or {}).get(bus, 0) for bus, power in out.items()}
    v2, v3, ohms = VOLTAGES[2][0], VOLTAGES[3][0], KV[1] ** 2 / BASE
    # Bus 2 has a shunt of 3 MW and 20 MVAr. Bus 3 has a switched one, and loads of current and of admittance.
    at_2 = -need[2] - (3 - 20j) * v2**2
    at_3 = -need[3] + 15j * v3**2 - (12 + 5j) * v3 - (9 + 4j) * v3**2 + (6 + 2j) * (version > 33)
    z, ends = LINE / ohms, [part for y in END_SHUNTS for part in (y.real * ohms, y.imag * ohms)]
    rates = [*["'NORTH'"] * (version > 33), 300, 310, 320, *[7] * 9 * (version > 33)]

    def bus(number):
        shunt = ((3, 20) if number == 2 else (0, 0)) if version == 30 else ()
        head = number, f"'BUS {number}'", KV[number], {1: 3, 4: 2}.get(number, 1), *shunt, 5, 6
        rest = (*VOLTAGES[number], 9) if version == 30 else (9, *VOLTAGES[number])
        return line(*head, *rest, *[1.08, 0.92, 1.2, 0.8] * (version > 32))

    def machine(at, own, power, on):
        head = at, own, power.real, power.imag, 500, -400, VOLTAGES[at][0], 0, *[0] * (version > 34)
        return line(*head, 600, 0, 0.3, 0, 0, 1, on, 100, 900, -800, *[0] * (version > 34), 1, 1.0)

    def switched(binit, on):
        if version < 32:
            return line(3, 0, 1.05, 0.95, 0, 100, "' '", binit * on, 2, 15)
        if version < 35:
            return line(3, 0, 0, on, 1.05, 0.95, 0, 100, "' '", binit, 2, 15)
        return line(3, f"'{on}'", 0, 0, on, 1.05, 0.95, 0, 0, 100, "' '", binit, 1, 2, 15)

    generated = [0, 6, 2, 1] * (version > 33)
    by_pair = model.get("by_pair", False)
    return {
        "bus": [bus(number) for number in KV],
        "load": [
            line(2, "'1'", 1, 1, 1, at_2.real, at_2.imag, 0, 0, 0, 0, 1),
            line(2, "'2'", 0, 1, 1, 50, 50, 50, 50, 50, 50, 1),
            line(3, "'1'", 1, 1, 1, at_3.real, at_3.imag, 12, 5, 9, -4, 1, 1, *generated),
        ],
        "fixed shunt": ["2,'1',1,3,20", "2,'2',0,70,70"],
        "generator": [machine(1, "'G1'", need[1], 1), machine(1, "'G2'", 70j, 0), machine(4, 1, need[4], 1)],
        "branch": [
            line(1, -2, own, z.real, z.imag, CHARGING.imag * ohms, *rates, *ends, on)
            for own, on in (("'A '", 1), ("'B '", 0))
        ],
        "transformer": [
            *transformer(version, TWO, Z_TWO, codes, star, tables, 1, False),
            *transformer(version, THREE, Z_THREE, codes, star, tables[1:], status, by_pair),
        ],
        "area": ["5,1,0,10,'AREA'"],
        "zone": ["6,'ZONE'"],
        "switched shunt": [switched(15, 1), switched(99, 0)],
    }


ORDER = (
    "bus,load,fixed shunt,generator,branch,system switching device,transformer,area,two-terminal dc,"
    "vsc dc line,impedance correction,multi-terminal dc,multi-section line,zone,inter-area transfer,owner,"
    "facts device,switched shunt,gne,induction machine,substation"
)
SINCE = {
    "fixed shunt": 31,
    "gne": 32,
    "induction machine": 33,
    "system switching device": 34,
    "substation": 34,
}


def raw(version=33, more=None, **choices):
    """The file. `more` has further lines for some sections."""
    lines = sections(version, **choices)
    names = [name for name in ORDER.split(",") if version >= SINCE.get(name, 30)]
    if version == 30:
        names.insert(names.index("impedance correction"), names.pop(names.index("switched shunt")))
    text = [f"0, {BASE}, {version}, 0, 0, 50.0 / a test", "0 is a title, and it's no record", ""]
    if version > 33:
        text = [
            "@!IC,SBASE,REV",
            *text,
            "GENERAL, THRSHZ=0.0002",
            "0 / END OF SYSTEM-WIDE DATA, BEGIN BUS DATA",
        ]
    for name, following in zip(names, [*names[1:], ""], strict=True):
        text += [*lines.get(name, ()), *(more or {}).get(name, ())]
        text.append(f"0 / END OF {name} DATA{f', BEGIN {following} DATA' * bool(following)}".upper())
    return "\n".join([*text, "Q", ""])
