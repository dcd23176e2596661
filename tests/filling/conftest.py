import pytest

from tc.prepare import sample


@pytest.fixture
def short_samples(monkeypatch):
    """Samples and windows of 6,000 cells, so that small data counts as long."""
    monkeypatch.setattr(sample, "CELLS", 6000)
