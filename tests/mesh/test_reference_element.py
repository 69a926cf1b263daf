import math
from itertools import product

import pytest

from thermosim.mesh.reference_element import Shape, gauss_rule


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_simplex_rule_is_exact_to_its_degree(dimension):
    points, weights = gauss_rule(Shape((dimension,)), 3)
    for powers in (p for p in product(range(6), repeat=dimension) if sum(p) <= 5):
        # Dirichlet's integral.
        exact = math.prod(map(math.factorial, powers)) / math.factorial(sum(powers) + dimension)
        assert weights @ (points**powers).prod(axis=1) == pytest.approx(exact, rel=1e-12)
