"""A bifurcation on an end of the range, or just beside it. The models are normal forms."""

import pytest
from small_models import Planar, listed, near, radial, whole_diagram

AT = 0.3
FORMS = {
    "hopf": lambda: radial(-AT, -1),
    "cycle-fold": lambda: radial(-AT - 1, 2, -1),
    "saddle-node": Planar(lambda x, y, p: (p - AT - x**2, -y)).model,
    "branch-point": Planar(lambda x, y, p: (x * (p - AT - x), -y)).model,
    "boundary-node": Planar(lambda x, y, p: (-x, p - AT - y), lambda x, y, p: (-x, -1)).model,
}


@pytest.mark.long
@pytest.mark.parametrize("kind", FORMS)
def test_a_bifurcation_counts_only_inside_the_range(kind):
    model = FORMS[kind]()
    assert listed(whole_diagram(model, p=(AT - 1e-6, 0.9))) == [(kind, near(AT))]
    for shift in (-1e-15, 1e-15, 1e-6):
        assert listed(whole_diagram(model, p=(AT + shift, 0.9))) == []
    assert listed(whole_diagram(model, p=(-0.5, AT + 1e-15))) == []
