"""The door to stored models. It stands apart, since it loads all of forecasting."""

from latc_core._auto import baseline_for
from latc_core._contract.checkpoints import Checkpoints
from latc_core._engine.cleaner import Cleaner, fit_cleaning
from latc_core._engine.forecaster import Forecaster
from latc_core._engine.forecasting import plain_forecasts
from latc_core._engine.model import Model, fit_model, steps_worth_fitting
from latc_core._engine.packing import pack_model, unpack_model

__all__ = [
    "Checkpoints",
    "Cleaner",
    "Forecaster",
    "Model",
    "baseline_for",
    "fit_cleaning",
    "fit_model",
    "pack_model",
    "plain_forecasts",
    "steps_worth_fitting",
    "unpack_model",
]
