"""Stating a conic problem as vectors of affine expressions and named blocks of constraints."""

from conic.modelling.affine import Affine, stack
from conic.modelling.model import AssembledModel, Block, Label, Model

__all__ = ["Affine", "AssembledModel", "Block", "Label", "Model", "stack"]
