"""The methods besides `auto`. A method's options are its constructor's keyword-only arguments."""

from tc.core.driver import Solver
from tc.core.solvers.paper.exact import Exact
from tc.core.solvers.paper.kronecker import Kronecker
from tc.core.solvers.paper.standard import Standard
from tc.core.solvers.paper.unfolding import Unfolding
from tc.core.solvers.rivals.riemannian_gn import RiemannianGN
from tc.core.solvers.rivals.scaled_gd import ScaledGD
from tc.core.solvers.tt import TensorTrain

SOLVERS: dict[str, type[Solver]] = {
    "kronecker": Kronecker,
    "standard": Standard,
    "unfolding": Unfolding,
    "exact": Exact,
    "tt": TensorTrain,
    "scaled_gd": ScaledGD,
    "riemannian_gn": RiemannianGN,
}
