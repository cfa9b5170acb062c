"""Stating a conic problem as vectors of affine expressions and named blocks of constraints."""

from conic.modelling.affine import Affine, stack
from conic.modelling.block import Block, Label
from conic.modelling.model import AssembledModel, Model

__all__ = ["Affine", "AssembledModel", "Block", "Label", "Model", "stack"]
