"""The cases and tables that come with the package. README.md, beside this file, credits them."""

from pathlib import Path

from conic.errors import InputError

LETTER = ("ieee14", "ieee118", "polish2736")
RTS, RTS_DAYS = "rts", ("2020-01-27", "2020-04-03", "2020-07-06", "2020-10-27")
NAMES = (*LETTER, RTS)


def case_path(name: str) -> Path:
    """A bundled MATPOWER file. The farms of the letter's studies are in the .csv file of the same name."""
    if name not in NAMES:
        raise InputError(f"there is no study '{name}'; the bundled ones are {', '.join(NAMES)}")
    return (Path(__file__).parent / RTS if name == RTS else Path(__file__).parent) / f"{name}.m"


def rts_table(name: str) -> Path:
    """A table of the RTS-GMLC study: "farms", "units", "errors", "storage", or one of the `RTS_DAYS`."""
    return case_path(RTS).with_name(f"{name}.csv")
