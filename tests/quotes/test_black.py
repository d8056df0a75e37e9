import numpy as np
import pytest
from quoted_market import black as written_out
from scipy.integrate import quad
from tiltwise.finance.calibration import black


@pytest.mark.parametrize("strike", [0.6, 1.0, 1.3])
def test_prices_and_vegas(strike):
    price, vega = written_out("put" if strike < 1 else "call", 1.0, strike, 2.0, 0.3, rate=0.0)
    assert black.prices(strike, 2.0, 0.3) == pytest.approx(price, rel=1e-12)
    assert black.vegas(strike, 2.0, 0.3) == pytest.approx(vega, rel=1e-12)


def test_a_price_far_out_of_the_money_is_the_integral_of_its_vega():
    integral = quad(lambda vol: float(black.vegas(0.1, 1.0, vol)), 0.05, 0.1, epsabs=0, epsrel=1e-12)[0]
    assert integral < 1e-100
    assert black.prices(0.1, 1.0, 0.1) == pytest.approx(integral, rel=1e-10, abs=0)


def test_the_inverse_keeps_its_digits_to_thirty_deviations():
    vols, distances = np.meshgrid(np.geomspace(1e-3, 4, 40), np.sinh(np.linspace(-4, 4, 41)))
    strikes = np.exp(vols * distances)
    assert black.implied_vols(strikes, 1.0, black.prices(strikes, 1.0, vols)) == pytest.approx(vols, rel=1e-10)


def test_a_price_that_no_volatility_gives():
    assert black.implied_vols([0.8, 0.8, 0.8, 1.2], 1.0, [0.0, -0.1, 0.8, 1.1]) == pytest.approx(
        [0.0, np.nan, np.nan, np.nan], nan_ok=True
    )
