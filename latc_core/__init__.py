"""Fill gaps in, forecast and check a matrix of sensor series.

>>> import latc_core
>>> latc_core.impute([1.0, None, 3.0], method="linear").values
array([1., 2., 3.])
"""

from latc_core._contract.errors import InputError
from latc_core._contract.result import Result
from latc_core._engine.api import check, forecast, impute

__all__ = ["InputError", "Result", "check", "forecast", "impute"]
