"""Work on all of this process's cores."""

import threading

import pytest

from dpl_spark import machine


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(machine, "usable_cores", lambda: 2)


@pytest.mark.parametrize("count", [0, 1, 2, 100])
def test_results_come_in_order(count):
    assert machine.in_threads(str, range(count)) == list(map(str, range(count)))


@pytest.mark.parametrize(
    ("later", "raised"), [(ValueError, KeyError), (KeyboardInterrupt, KeyboardInterrupt)]
)
def test_the_first_items_error_is_raised_unless_there_was_an_interrupt(later, raised):
    second_has_begun, begun = threading.Event(), []

    def work(item):
        begun.append(item)
        if item == 0:
            assert second_has_begun.wait(60)
            raise KeyError
        second_has_begun.set()
        raise later

    with pytest.raises(raised):
        machine.in_threads(work, range(50))
    assert sorted(begun) == [0, 1]
