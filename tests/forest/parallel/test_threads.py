import threading

import numpy as np
import pytest
from samples import box_of

import forest
from forest.parallel.threads import for_each, thread_count


@pytest.fixture(autouse=True)
def default_threads(monkeypatch):
    monkeypatch.delenv("FOREST_THREADS", raising=False)
    yield
    forest.set_threads(None)


def test_results_do_not_depend_on_the_threads():
    def measured(count):
        forest.set_threads(count)
        grid = forest.new(box_of("hybrid3"), 4)
        near = forest.criteria.holding(grid.centers[::97])
        return grid.volumes, forest.quality(grid), forest.faces(grid).normals, near(grid)

    np.testing.assert_equal(measured(3), measured(1))


def test_work_is_shared_and_errors_come_through():
    forest.set_threads(2)
    both = threading.Barrier(2, timeout=30)
    for_each(lambda part: part and both.wait(), range(5))
    with pytest.raises(ZeroDivisionError):
        for_each(lambda part: 1 / (part - 3), range(5))


def test_the_default(monkeypatch):
    monkeypatch.setenv("PMI_SIZE", "4")
    assert thread_count() == 1
    monkeypatch.setenv("FOREST_THREADS", "3")
    assert thread_count() == 3
    monkeypatch.setenv("FOREST_THREADS", "all")
    with pytest.raises(forest.ForestError, match="FOREST_THREADS must be"):
        thread_count()
    forest.set_threads(2)
    assert thread_count() == 2
