"""The columns of MATPOWER's tables, counted from 0, under the names that its manual gives them."""

from enum import IntEnum

Bus = IntEnum(
    "Bus",
    "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN",
    start=0,
)
Gen = IntEnum(
    "Gen",
    "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN",  # noqa: E501
    start=0,
)
Branch = IntEnum(
    "Branch",
    "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX",  # noqa: E501
    start=0,
)
DcLine = IntEnum(
    "DcLine",
    "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1 MU_PMIN MU_PMAX MU_QMINF MU_QMAXF MU_QMINT MU_QMAXT",  # noqa: E501
    start=0,
)
GenCost = IntEnum("GenCost", "MODEL STARTUP SHUTDOWN NCOST COST", start=0)

PQ, PV, REF, NONE = 1, 2, 3, 4  # bus types
PW_LINEAR, POLYNOMIAL = 1, 2  # cost models


def _from_one(*columns: IntEnum) -> dict[str, int]:
    return {column.name: column + 1 for column in columns}


_gen, _branch = list(Gen), list(Branch)

# What each idx_ function returns, in order. Version 2 of the format put new columns before the results, but
# kept the results' places among the outputs.
INDEX_FUNCTIONS = {
    "idx_bus": {"PQ": PQ, "PV": PV, "REF": REF, "NONE": NONE} | _from_one(*Bus),
    "idx_gen": _from_one(*_gen[: Gen.PC1], *_gen[Gen.MU_PMAX :], *_gen[Gen.PC1 : Gen.MU_PMAX]),
    "idx_brch": _from_one(
        *_branch[: Branch.ANGMIN],
        *_branch[Branch.PF : Branch.MU_ANGMIN],
        Branch.ANGMIN,
        Branch.ANGMAX,
        *_branch[Branch.MU_ANGMIN :],
    ),
    "idx_cost": {"PW_LINEAR": PW_LINEAR, "POLYNOMIAL": POLYNOMIAL} | _from_one(*GenCost),
}
DCLINE_INDEX = _from_one(*DcLine)  # idx_dcline returns one struct
