"""The part of a verification's report that is about outages."""

import math

from powermodel.ac.verify.contingency import ContingencyAnalysis
from powermodel.data.network import Network
from powermodel.reporting.security import outage_lines
from powermodel.reporting.text import aligned, counted, section

MOST_ROWS, ROWS_IF_ALL_HOLD = 10, 3


def ranking(analysis: ContingencyAnalysis, network: Network) -> list[str]:
    """The worst outages; if none fails, those that load a branch most."""
    shown = analysis.ranking[: min(analysis.failing, MOST_ROWS) or ROWS_IF_ALL_HOLD]
    rows = [("without", "largest flow", "broken", "worst, p.u.", "")]
    for row in shown:
        loading = f"{row.loading_percent:.1f} %" if math.isfinite(row.loading_percent) else ""
        worst = f"{row.kind} of {row.element}" if row.broken else ""
        figures = (str(row.broken), f"{row.worst_violation_pu:.4f}", worst)
        name = f"branch {row.row} ({row.from_bus}-{row.to_bus})"
        rows.append((name, loading, *(figures if row.solved else ("", "", "no power flow solution"))))
    lines = section("Outages", list(outage_lines(analysis.outages.to_dict(network))))
    lines += ["", *aligned(rows, "<>>><")] if shown else []
    if analysis.failing > len(shown):
        lines.append(f"... and {analysis.failing - len(shown):,} more that fail; --json ranks all.")
    return lines


def what_was_checked(analysis: ContingencyAnalysis, farms: int) -> str:
    winds = "every vertex" if analysis.every_vertex else "the worst wind found for each limit that is near"
    where = f", at the forecast and {winds}" if farms else ""
    flows = counted(analysis.power_flows, "further power flow")
    return f"The outages took {flows}{where}. After an outage, angles are free."
