"""The methods besides `auto`. A method's options are its constructor's keyword-only arguments."""

from pkgutil import resolve_name

from tc.core.driver import Solver

# By name, so that a fit loads the code of its own method alone.
SOLVERS = {
    "kronecker": "paper.kronecker:Kronecker",
    "standard": "paper.standard:Standard",
    "unfolding": "paper.unfolding:Unfolding",
    "exact": "paper.exact:Exact",
    "cp": "cp.decomposition.solver:Decomposition",
    "tt": "tt:TensorTrain",
    "scaled_gd": "rivals.scaled_gd:ScaledGD",
    "riemannian_gn": "rivals.riemannian_gn:RiemannianGN",
}


def solver_of(method: str) -> type[Solver]:
    return resolve_name(f"{__name__}.{SOLVERS[method]}")
