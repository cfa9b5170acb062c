"""Separators. Each is made from the presolved problem, and is false if that holds nothing for it."""

from collections.abc import Callable

from branchbound.cuts.chords import Chords
from branchbound.cuts.polymatroid import Polymatroid
from branchbound.data.mip import MIP
from branchbound.data.plugins import Separator

SEPARATORS: list[Callable[[MIP], Separator]] = [Chords, Polymatroid]
