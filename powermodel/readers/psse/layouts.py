"""Where each version of the RAW format puts its sections, and the fields that are read.

A layout names the fields of a line in order. A dot is a field that is not read.
"""

import re

VERSIONS = range(30, 36)

# What the comments between sections call them. An earlier pattern wins.
TITLES = {
    "system-wide": r"system.wide",
    "fixed shunt": r"fixed (bus )?shunt",
    "switched shunt": r"switched shunt",
    "impedance correction": r"(transformer )?impedance corr",
    "bus": r"bus",
    "load": r"load",
    "generator": r"generator",
    "branch": r"(non.transformer )?branch",
    "switching device": r"(system )?switching device",
    "transformer": r"transformer",
    "area": r"area (data|inter)",
    "two-terminal DC": r"two.terminal",
    "VSC DC": r"vsc|voltage source",
    "multi-terminal DC": r"multi.terminal",
    "multi-section line": r"multi.section",
    "zone": r"zone",
    "transfer": r"inter.?area",
    "owner": r"owner",
    "FACTS": r"facts",
    "GNE": r"gne",
    "induction machine": r"induction",
    "substation": r"substation",
}
_TITLES = {name: re.compile(words) for name, words in TITLES.items()}


def titled(comment: str, lead: str) -> str | None:
    """The section that a comment names after "end of" or "begin"."""
    text = " ".join(comment[:200].lower().split())
    title = text.partition(f"{lead} ")[2]
    return next((name for name, pattern in _TITLES.items() if pattern.match(title)), None)


def order(version: int) -> list[str]:
    def since(first: int, section: str) -> list[str]:
        return [section] * (version >= first)

    return [
        *("bus", "load", *since(31, "fixed shunt"), "generator", "branch", *since(34, "switching device")),
        *("transformer", "area", "two-terminal DC", "VSC DC", *["switched shunt"] * (version == 30)),
        *("impedance correction", "multi-terminal DC", "multi-section line", "zone", "transfer", "owner"),
        *("FACTS", *since(31, "switched shunt"), *since(32, "GNE"), *since(33, "induction machine")),
        *since(34, "substation"),
    ]


_NINE = " ." * 9  # the ratings after the third
_OWNERS = " ." * 8

# For each kind of line, its layout from each version on.
_LAYOUTS = {
    "case": {30: "IC SBASE REV XFRRAT NXFRAT"},
    "bus": {
        30: "I NAME BASKV IDE GL BL AREA ZONE VM VA",
        31: "I NAME BASKV IDE AREA ZONE . VM VA NVHI NVLO",
    },
    "load": {
        30: "I ID STATUS . . PL QL IP IQ YP YQ",
        34: "I ID STATUS . . PL QL IP IQ YP YQ . . . DGENP DGENQ DGENM",
    },
    "fixed shunt": {30: "I ID STATUS GL BL"},
    "generator": {
        30: "I ID PG QG QT QB VS IREG MBASE . . . . . STATUS . PT PB",
        31: f"I ID PG QG QT QB VS IREG MBASE . . . . . STATUS . PT PB{_OWNERS} WMOD WPF",
        35: f"I ID PG QG QT QB VS IREG . MBASE . . . . . STATUS . PT PB .{_OWNERS} WMOD WPF",
    },
    "branch": {
        30: "I J CKT R X B RATEA RATEB RATEC GI BI GJ BJ STATUS",
        34: f"I J CKT R X B NAME RATEA RATEB RATEC{_NINE} GI BI GJ BJ STATUS",
    },
    "switching device": {30: f"I J CKT X RATEA RATEB RATEC{_NINE} STATUS . . . NAME"},
    "transformer": {
        30: "I J K CKT CW CZ CM MAG1 MAG2 . NAME STATUS",
        34: f"I J K CKT CW CZ CM MAG1 MAG2 . NAME STATUS{_OWNERS} . ZCOD",
    },
    "impedance": {30: "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR"},
    "winding": {
        30: "WINDV NOMV ANG RATEA RATEB RATEC COD . . . . . . TAB",
        34: f"WINDV NOMV ANG RATEA RATEB RATEC{_NINE} COD . . . . . . TAB",
        35: f"WINDV NOMV ANG RATEA RATEB RATEC{_NINE} COD . . . . . . . TAB",
    },
    "two-terminal DC": {30: "NAME MDC RDC SETVL VSCHD . RCOMP"},
    "converter": {30: "I N ANMX ANMN RC XC EBAS TR TAP"},
    "VSC DC": {30: "NAME MDC RDC"},
    "VSC converter": {30: "I TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX . . MAXQ MINQ"},
    "correction point": {30: "I T RE IM"},
    "multi-terminal DC": {30: "NAME NCONV NDCBS NDCLN MDC VCONV . VCONVN"},
    "multi-terminal converter": {30: "I N ANMX ANMN RC XC EBAS TR TAP . . . SETVL . . CNVCOD"},
    "DC bus": {30: "IDC IB . . . IDC2"},
    "DC link": {30: "IDC JDC . RDC", 31: "IDC JDC . . RDC"},
    "FACTS": {30: "NAME I J MODE PDES QDES VSET SHMX . . . . . . . . SET1 SET2"},
    "switched shunt": {
        30: "I MODSW . . . . . BINIT",
        32: "I MODSW . STATUS . . . . . BINIT",
        35: "I ID MODSW . STATUS . . . . . . BINIT",
    },
    "induction machine": {30: "I ID STATUS . . . . . . . MBASE . . PSET"},
    "node": {30: "NI . I STATUS"},
    "substation switch": {30: "NI NJ . . . STATUS"},
    "terminal": {30: "I NI TYPE FIRST SECOND THIRD"},
}


def layout(kind: str, version: int) -> list[str]:
    by_version = _LAYOUTS[kind]
    return by_version[max(first for first in by_version if first <= version)].split()
