"""Fill gaps in, and forecast, a matrix of sensor series.

>>> import latc_core
>>> latc_core.impute([1.0, None, 3.0], method="linear").values
array([1., 2., 3.])
"""

from latc_core._api import forecast, impute
from latc_core._errors import InputError
from latc_core._result import Result

__all__ = ["InputError", "Result", "forecast", "impute"]
