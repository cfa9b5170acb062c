"""Solving small problems of one structure in lockstep, each in a lane of the processor's vector registers.

On a small problem the engine waits on indices, short loops and divisions, and hardly on arithmetic. Problems
with one pattern share all of that, so eight cost little more than one. The method here is the plain core of
the engine's: no embedding, no refinement and no retries. It only proposes. A point counts as optimal when the
engine's own measures say so, and a member that gets no such point is left to the engine.
"""
