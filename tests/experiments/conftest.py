import pytest
from matplotlib.figure import Figure


@pytest.fixture
def undrawn(monkeypatch):
    """The figure takes longer than a toy's trials."""
    monkeypatch.setattr("experiments.run.draw", lambda results: Figure((1, 1)))
