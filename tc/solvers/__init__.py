"""The methods besides `auto`. A method's options are its constructor's keyword-only arguments."""

from tc.solvers.driver import Solver
from tc.solvers.exact import Exact
from tc.solvers.kronecker import Kronecker
from tc.solvers.rivals.riemannian_gn import RiemannianGN
from tc.solvers.rivals.scaled_gd import ScaledGD
from tc.solvers.standard import Standard
from tc.solvers.tt import TensorTrain
from tc.solvers.unfolding import Unfolding

SOLVERS: dict[str, type[Solver]] = {
    "kronecker": Kronecker,
    "standard": Standard,
    "unfolding": Unfolding,
    "exact": Exact,
    "tt": TensorTrain,
    "scaled_gd": ScaledGD,
    "riemannian_gn": RiemannianGN,
}
