"""Properties of the error bar itself."""

import numpy as np
import pytest
from catalogue import LEVY
from harness import contract_of, market, priced
from tiltwise.pipeline.stages.errors import read
from tiltwise.workers.design import Choices, design_for
from tiltwise.workers.mixture import Mixture
from tiltwise.workers.tally import REPLICATES, Shard, tally_paths

WORST_OF = {"underlyings": ["A", "B", "C"], "basket": "worst", "option": "put", "strike": 70}


@pytest.mark.parametrize("integrate", [False, True])
@pytest.mark.parametrize("basket", ["sum", "worst"])
def test_the_error_does_not_depend_on_the_unit_of_the_tally(basket, integrate):
    contract = contract_of(LEVY["merton"], **WORST_OF | {"basket": basket})
    design = design_for(contract, Choices(sobol=True, integrate=integrate))
    mixture, shard = Mixture.of(design.family, [np.zeros(len(design.family))]), Shard(0, range(REPLICATES), range(16))
    errors = [unit * read(design, mixture, tally_paths(design, mixture, shard, unit), unit).error for unit in (1, 1e-4)]
    assert errors[1] == pytest.approx(errors[0], rel=1e-9)


def test_errors_are_no_smaller_than_the_spread_of_independent_prices(client):
    """Strikes that differ in the ninth digit have the same price and independent random numbers."""
    book = {number: WORST_OF | {"strike": 70 + 1e-8 * number} for number in range(200)}
    rows = priced(client, book, market({"only": LEVY["black-scholes"]})).values()
    prices, errors = (np.array([row[name] for row in rows]) for name in ("price", "std_error"))
    scores = (prices - prices.mean()) / errors
    assert 0.4 < scores.std() < 1.25  # Student's t has 1.03, and 200 of them know it to 0.055
