import numpy as np
import pytest

from forest.core.keyed.element_arrays import ElementList, SortedElements


def random_elements(random, count, trees, bits):
    keys = random.integers(0, 2**bits, count) << (62 - bits) | random.integers(0, 3, count)
    return ElementList(random.integers(0, trees, count).astype(np.int32), keys)


def pairs(elements):
    return list(zip(elements.trees.tolist(), elements.keys.tolist(), strict=True))


@pytest.mark.parametrize(("trees", "bits"), [(1, 4), (2, 5), (1000, 3), (1000, 57)])
def test_sorting_and_searching_agree_with_python(trees, bits):
    random = np.random.default_rng(bits)
    elements, wanted = (random_elements(random, 500, trees, bits) for _ in range(2))
    expected = sorted(set(pairs(elements)))
    found = SortedElements.of(elements.sorted_unique(), trees)
    assert pairs(found.elements()) == expected
    assert pairs(found.elements(3, 9)) == expected[3:9]
    assert found.find(wanted).tolist() == [
        expected.index(pair) if pair in expected else -1 for pair in pairs(wanted)
    ]
    assert found.floor(wanted).tolist() == [
        max((i for i, (t, k) in enumerate(expected) if t == tree and k <= key), default=-1)
        for tree, key in pairs(wanted)
    ]
