"""The AC power flow with distributed slack and reactive limits.

lu       sparse LU of the Jacobian, in 2-by-2 blocks on the bus graph
newton   Newton's method, and the switching of buses between a set-point and a reactive limit
reactive the units that pool their reactive ranges
flow     a schedule on a network, solved at any wind
"""

from powermodel.ac.powerflow.flow import PowerFlow, Schedule
from powermodel.ac.powerflow.newton import FlowState

State = FlowState  # its other name

__all__ = ["FlowState", "PowerFlow", "Schedule", "State"]
