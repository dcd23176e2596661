"""What a program loads. `make lint` checks the layers themselves."""


def test_the_papers_method_loads_only_the_core(python):
    script = """
import sys, numpy as np, tc
truth = tc.synthetic.correlated((12, 12, 12), 2, rng := np.random.default_rng(0))
tc.complete(tc.synthetic.observe(truth, 900, rng), 2, method="kronecker", max_iter=2).predict([[0, 0, 0]])
print(*(name for name in sys.modules if name.partition(".")[0] == "tc"))
"""
    modules = python("-c", script).stdout.split()
    assert "tc.core.solvers.paper.kronecker" in modules
    assert len(modules) <= 80
    assert [name for name in modules if name.startswith(("tc.impute", "tc.tables", "tc.files"))] == []


def test_a_program_of_arrays_does_not_import_pandas(python):
    script = """
import sys, numpy as np, tc
array = np.where(np.eye(9), np.nan, np.outer(range(9), range(9)))
tc.complete(array).save("model.npz")
tc.load("model.npz").fill()
tc.fill(array)
print("pandas" in sys.modules)
"""
    assert python("-c", script).stdout == "False\n"
