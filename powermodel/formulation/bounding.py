"""What the AC solve takes from a second, tighter relaxation."""

import dataclasses

from powermodel.data.dispatch import Dispatch


def tightened(first: Dispatch, second: Dispatch) -> tuple[Dispatch, tuple[str, ...]]:
    """The start with the better bound, or a proof of infeasibility; and what to tell the user of it.

    The start stays the first relaxation's, so that asking for a bound does not move the dispatch.
    """
    name = f"The {second.options.bound} relaxation"
    if second.status == "infeasible":
        return second, (f"{name} proves that there is no dispatch, where the soc model does not.",)
    if second.interrupted:
        raise KeyboardInterrupt
    if second.bound > first.bound:
        return dataclasses.replace(first, bound=second.bound), ()
    remark = f"{name} ended with the status {second.status}, so the bound is the soc model's."
    return first, () if second.status == "optimal" else (remark,)
