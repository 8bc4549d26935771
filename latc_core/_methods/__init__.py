"""The methods, by public name. A new one is a `Method` subclass and a line here."""

from latc_core._auto import Auto
from latc_core._contract.method import Method
from latc_core._methods.btmf import Btmf
from latc_core._methods.naive import Linear, SeasonalNaive
from latc_core._methods.tensor import TensorCompletion
from latc_core._methods.trmf import Trmf

METHODS: dict[str, Method] = {
    "auto": Auto(),
    "latc-tnn": TensorCompletion(autoregressive=True, truncated=True),
    "latc-nn": TensorCompletion(autoregressive=True, truncated=False),
    "halrtc": TensorCompletion(autoregressive=False, truncated=False),
    "halrtc-tnn": TensorCompletion(autoregressive=False, truncated=True),
    "trmf": Trmf(),
    "btmf": Btmf(),
    "linear": Linear(),
    "seasonal-naive": SeasonalNaive(),
}
