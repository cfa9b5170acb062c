"""The part of MATLAB that case files use, evaluated without `eval` or any access to the machine.

text -> scanner (tokens) -> parser (a tree) -> evaluator (variables), which computes through `arrays`
and `functions`. `matfile` and `hdf5` read the same kinds of value from MATLAB's binary formats.
"""
