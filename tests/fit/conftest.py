import pytest

from dpl_spark.fit import budget


@pytest.fixture
def on_the_engine(monkeypatch):
    """With no budget on the driver, a small graph takes the path of a huge one."""
    monkeypatch.setattr(budget, "HELD_ENTRIES", 0)
    monkeypatch.setattr(budget, "FINE_NODES", 0)


@pytest.fixture(params=["held", "on the engine"])
def anywhere(request):
    if request.param == "on the engine":
        request.getfixturevalue("on_the_engine")
