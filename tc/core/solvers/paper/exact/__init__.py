"""Full Exact Tensor Completion, the algorithm of the paper's theorem."""

from collections.abc import Iterable, Iterator
from itertools import repeat

from tc.core.driver import Outcome, Solver, Sweep, Task
from tc.core.errors import argument, number, one_of, whole_number
from tc.core.kernels.jacobian import squared_error
from tc.core.kernels.khatri_rao import Factors
from tc.core.models import CP, Tucker, normalized
from tc.core.observations import Observations, density, rows_by, rows_by_mode
from tc.core.observations.sampling import split as split_sample
from tc.core.solvers.paper.exact.alternating import alternate
from tc.core.solvers.paper.exact.jennrich import decompose
from tc.core.solvers.paper.exact.projection import project, tucker_error
from tc.core.solvers.paper.exact.refinement import refine
from tc.core.solvers.paper.kronecker import checked_ranks
from tc.core.solvers.paper.standard import cp_outcome
from tc.core.solvers.spectral import TAU, initial_subspaces

ENTRIES_PER_UNKNOWN = 12  # what each step's sample holds, by default
SHARES = 0.1, 0.8, 0.1
BOX = 0.1
MOST_STEPS = 100
HANDOVER = 1e-8  # without splitting, the residual at which the subspaces are good enough


class Exact(Solver):
    max_iter = 300

    def __init__(
        self,
        task: Task,
        *,
        split: bool = True,
        p1: float = SHARES[0],
        p2: float = SHARES[1],
        p3: float = SHARES[2],
        k: int | None = None,
        tau: float = TAU,
        box: float = BOX,
    ) -> None:
        """p1, p2 and p3 are shares of the sampling rate p. docs/reproduction/algorithms.md has the paper's."""
        obs, self.task, self.rank = task.obs, task, task.required_rank()
        if obs.order != 3:
            raise ValueError(
                f"Post-processing (Jennrich's algorithm) needs order 3, and the data has order {obs.order}. "
                f"Use {argument('method', 'auto')}."
            )
        if self.rank > min(obs.shape):
            raise ValueError(
                f"Post-processing (Jennrich's algorithm) needs independent factors, and rank {self.rank} "
                f"exceeds a mode of size {min(obs.shape)}. Use {argument('method', 'auto')}."
            )
        self.ranks = checked_ranks(task)
        self.split = one_of("split", split, (True, False))
        self.tau = number("tau", tau, 0, ends="(]")
        self.box = number("box", box, 0, ends="(]")
        self.shares = [number(f"p{i}", share, 0, 1, ends="(]") for i, share in enumerate((p1, p2, p3), 1)]
        if sum(self.shares) > 1 + 1e-12:
            raise ValueError(f"p1 + p2 + p3 is {sum(self.shares):g}, but as shares of p they add up to at most 1.")
        self.fixed_steps = self.split or k is not None
        if k is not None:
            self.steps = whole_number("k", k, 1)
        elif self.split:
            affordable = len(obs) * p2 / (ENTRIES_PER_UNKNOWN * max(obs.shape) * self.rank**2)
            self.steps = min(max(int(affordable), 1), MOST_STEPS)
        else:
            self.steps = MOST_STEPS
        if self.split:
            self._check_sample_sizes()

    def _check_sample_sizes(self) -> None:
        obs = self.task.obs
        p1, p2, p3 = self.shares
        rank = self.rank
        n = max(obs.shape)
        needs = [
            ("Initialization", p1, n),
            ("Each step of alternating minimization", p2 / self.steps, n * rank**2),
            ("Each half of post-processing", p3 / 2, max(rank**3, rank * sum(obs.shape))),
        ]
        for phase, share, unknowns in needs:
            if share * len(obs) < unknowns:
                raise ValueError(
                    f"Too few entries to split. {phase} would get about {share * len(obs):,.0f} of the "
                    f"{len(obs):,}, and needs at least {unknowns:,}. Pass {argument('split', False)} to reuse them all."
                )

    def _samples(self, obs: Observations, p: float, rates: list[float]) -> Iterator[Observations]:
        return split_sample(obs, p, rates, self.task.rng) if self.split else repeat(obs, len(rates))

    def sweeps(self) -> Iterator[Sweep]:
        obs = self.task.obs
        rng = self.task.rng
        pool = self.task.pool
        p = density(obs)
        p1, p2, p3 = (p * share if self.split else p for share in self.shares)
        first, second, third = self._samples(obs, p, [p1, p2, p3])
        for_projection, for_refinement = self._samples(third, p3, [p3 / 2, p3 / 2])
        every_entry = rows_by(obs, 0)
        projection_rows = rows_by(for_projection, 2) if self.split else None

        start = initial_subspaces(first, p1, self.ranks, rng, self.tau)

        samples: Iterable = map(rows_by_mode, self._samples(second, p2, [p2 / self.steps] * self.steps))
        if projection_rows is None:
            rows = rows_by_mode(obs)
            samples = repeat(rows, self.steps)
            projection_rows = rows[2]
        for bases in alternate(samples, start, pool):
            projection = project(projection_rows, bases, pool)
            residual = self.task.relative(tucker_error(every_entry, projection, pool))
            yield Sweep(projection, residual, conclusive=False)
            if residual < HANDOVER and not self.fixed_steps:
                break

        estimate = decompose(projection, rng)
        for factors in refine(rows_by_mode(for_refinement) if self.split else rows, estimate, self.box, pool):
            residual = self.task.relative(squared_error(every_entry, factors, pool))
            yield Sweep(normalized(factors.matrices), residual)

    def finish(self, last: Sweep) -> Outcome:
        obs = self.task.obs
        model = last.model
        residual = last.residual
        if isinstance(model, Tucker):  # stopped before post-processing
            model = decompose(model, self.task.rng)
            factors = Factors.of([model.factors[0] * model.weights, *model.factors[1:]])
            residual = self.task.relative(squared_error(rows_by(obs, 0), factors, self.task.pool))
        assert isinstance(model, CP)
        outcome = cp_outcome(model, residual, obs.shape)
        outcome.choices = {"k": self.steps}
        if last.conclusive and residual > max(HANDOVER, self.task.tol):
            outcome.warnings.append(
                f"Post-processing ended at a relative residual of {residual:.1e}, so the completion is not exact. "
                f"Either the data is not exactly of rank {self.rank}, or alternating minimization had too few "
                "entries to bring the solution inside the box. "
                f"Try {argument('split', False)} or {argument('method', 'auto')}."
            )
        return outcome
