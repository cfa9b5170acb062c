"""The linear system of an iteration, with H = WᵀW and the regularisation δ:

    [ P + δ      A'     ] [dx]   [rx]
    [   A     −(H + δ)  ] [dz] = [rz]

Short rows and small cones G are *condensed*: they add G'(H + δ)⁻¹G to P and leave the system. The other rows
are *kept*. A kept cone's H is a multiple of I plus two rank-one terms, each of which gets an extra unknown,
so that the matrix stays sparse and quasi-definite (as in Domahidi, Chu and Boyd 2013). Each listed kind of
cone chooses its own unknowns and entries. The unknowns are x, theirs, the kept rows, and the extra ones.
"""
