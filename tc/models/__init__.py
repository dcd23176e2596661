"""Models of a whole tensor, one to a file, and the distances between them."""

from tc.models.base import Model, scaled
from tc.models.cp import CP, from_root, normalized
from tc.models.distances import cell_rms, distance, norm, relative_error
from tc.models.tt import TT
from tc.models.tucker import Tucker
from tc.models.unfolded import Unfolded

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
