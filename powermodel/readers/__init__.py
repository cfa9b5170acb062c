"""Everything that brings power data in, and the writers that match it."""

from powermodel.readers.case import read_case
from powermodel.readers.sheets.beta import read_beta
from powermodel.readers.sheets.covariance import read_covariance
from powermodel.readers.sheets.errors import read_errors
from powermodel.readers.sheets.farms import read_samples, read_wind
from powermodel.readers.sheets.outages import read_outages
from powermodel.readers.sheets.output import write_csv
from powermodel.readers.sheets.series import read_series
from powermodel.readers.sheets.units import read_units
from powermodel.readers.writer import write_case

__all__ = [
    "read_beta",
    "read_case",
    "read_covariance",
    "read_errors",
    "read_outages",
    "read_samples",
    "read_series",
    "read_units",
    "read_wind",
    "write_case",
    "write_csv",
]
