"""Models of a whole tensor, one to a file, and the distances between them."""

from tc.core.models.base import Model, scaled
from tc.core.models.cp import CP, from_root, normalized
from tc.core.models.distances import cell_rms, distance, norm, relative_error
from tc.core.models.tt import TT
from tc.core.models.tucker import Tucker
from tc.core.models.unfolded import Unfolded

__all__ = [
    "CP",
    "TT",
    "Model",
    "Tucker",
    "Unfolded",
    "cell_rms",
    "distance",
    "from_root",
    "norm",
    "normalized",
    "relative_error",
    "scaled",
]
