"""The case and wind files that come with the package. README.md, beside this file, credits them."""

from pathlib import Path

from conic.errors import InputError

NAMES = ("ieee14", "ieee118", "polish2736")


def case_path(name: str) -> Path:
    """A bundled MATPOWER file. Its farms are in the .csv file of the same name."""
    if name not in NAMES:
        raise InputError(f"there is no study '{name}'; the bundled ones are {', '.join(NAMES)}")
    return Path(__file__).with_name(f"{name}.m")
