"""What a user's function may give: a model of this package, an array, or a decomposition of TensorLy or pyttb."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import tc
from experiments.runner.jobs import RunError
from tc.core.models import Model

MODELS = "an array, a CP, Tucker or TT model, or an object with predict(indices)"


@dataclass(eq=False)
class Dense:
    array: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    def predict(self, indices: np.ndarray) -> np.ndarray:
        return self.array[tuple(indices.T)]


def _from_pair(first: Any, factors: Any) -> Any:
    """TensorLy's weights or core, and its factors."""
    factors = [np.asarray(factor) for factor in factors]
    if first is None:
        return tc.CP(np.ones(factors[0].shape[1]), factors)
    return tc.CP(first, factors) if np.ndim(first) == 1 else tc.Tucker(np.asarray(first), factors)


# By the library and the name of the class, so that neither library has to be installed.
_CONVERTERS: dict[tuple[str, str], Any] = {
    ("numpy", "ndarray"): Dense,
    ("tensorly", "CPTensor"): lambda model: _from_pair(*model),
    ("tensorly", "TuckerTensor"): lambda model: _from_pair(*model),
    ("tensorly", "TTTensor"): lambda model: tc.TT([np.asarray(core) for core in model.factors]),
    ("pyttb", "ktensor"): lambda model: tc.CP(model.weights, model.factor_matrices),
    ("pyttb", "ttensor"): lambda model: tc.Tucker(model.core.double(), model.factor_matrices),
    ("pyttb", "tensor"): lambda model: Dense(model.data),
}


def as_model(name: str, given: Any, shape: tuple[int, ...]) -> Any:
    """Something that has `predict`. `name` is that of the function that gave it."""
    classes = ((kind.__module__.partition(".")[0], kind.__name__) for kind in type(given).__mro__)
    convert = next((_CONVERTERS[key] for key in classes if key in _CONVERTERS), None)
    model = convert(given) if convert else given
    if isinstance(model, type) or not callable(getattr(model, "predict", None)):
        raise RunError(f"{name} must return {MODELS}, not {type(given).__name__}.")
    if isinstance(model, Model | Dense) and model.shape != shape:
        raise RunError(f"{name} gave a model of shape {model.shape}, for a tensor of shape {shape}.")
    return model


def predictions(name: str, model: Any, indices: np.ndarray) -> np.ndarray:
    values = np.asarray(model.predict(indices.copy()))
    if values.shape != (len(indices),) or values.dtype.kind not in "fiu":
        raise RunError(
            f"The model of {name} must predict {len(indices)} real numbers for indices of shape {indices.shape}, "
            f"and gave {values.dtype} values of shape {values.shape}."
        )
    if not np.isfinite(values).all():
        raise FloatingPointError(f"The model of {name} predicts NaN or infinity.")
    return values


def is_factored(model: Any) -> bool:
    """Whether norms follow from its factors. A subclass may predict something else, and so does a CP with a power."""
    is_ours = isinstance(model, Model) and type(model).__module__.startswith("tc.")
    return is_ours and not (isinstance(model, tc.CP) and model.power != 1)
