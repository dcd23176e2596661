import shutil

from tests.helpers.dense import ROOT


def test_formulas_hold_on_a_generic_processor(python):
    tests = ROOT / "tests/core/kernels/test_formulas.py"
    result = python(
        "-m", "pytest", "-q", "-p", "no:cacheprovider", tests, "-k", "not subsamples", env={"NUMBA_CPU_NAME": "generic"}
    )
    assert result.returncode == 0, result.stdout[-3000:]


def test_kernels_are_cached_elsewhere_or_not_at_all_if_the_install_is_unwritable(python, tmp_path):
    site = tmp_path / "site"
    shutil.copytree(ROOT / "tc", site / "tc", ignore=shutil.ignore_patterns("__pycache__"))
    (site / "tc/core/kernels/__pycache__").touch()  # a file in the way stops even root
    script = "import tc; print(len(tc.Observations([[0, 1]], [2.0], (2, 2))))"
    for home, cached in ((tmp_path / "cache", True), (site / "tc/py.typed", False)):
        env = {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(home), "NUMBA_CACHE_DIR": ""}
        assert python("-c", script, env=env).stdout == "1\n"
        assert any(home.rglob("*.nbi")) == cached
