"""A correlation that is stated as loadings on independent factors."""

import numpy as np
import pytest
from tiltwise.finance.book import Failure
from tiltwise.finance.digest import digest
from tiltwise.finance.market.state import Market
from tiltwise.finance.models import build_model
from tiltwise.finance.models.spec import ModelSpec
from tiltwise.finance.scenario import Scenario
from tiltwise.finance.situation import Situation
from tiltwise.storage.book import read_book

TRADES = "id,option,underlyings,strike,expiry\nall,call,ACME;BOLT;BRK.B,70,1y\ntwo,call,ACME;BRK.B,70,1y\n"
ASSETS = "name,spot\nACME,100\nBOLT,50\nBRK.B,70\n"
WIDE = "asset,market,tech\nACME,0.5,0.3\nBOLT,0.5,-0.4\nBRK.B,0.5,\n"
LONG = "asset,factor,loading\nBOLT,tech,-0.4\nACME,Tech,0.3\nBRK.B,market,0.5\nacme,market,0.5\nBOLT,market,0.5\n"
MATRIX = np.array([[1, 0.13, 0.25], [0.13, 1, 0.25], [0.25, 0.25, 1]])
FILE = '{ loadings = "loadings.csv" }'


@pytest.fixture
def book(read):
    def book(correlation=FILE, loadings=WIDE, assets=ASSETS, trades=TRADES):
        market = 'valuation_date = 2026-12-21\nrate = 0.05\nassets = "assets.csv"\n'
        market += f'[models.bs]\nkind = "black_scholes"\nvol = 0.25\ncorrelation = {correlation}\n'
        return read(trades, market, assets_csv=assets, loadings_csv=loadings)

    return book


def matrix_of(outcome):
    return outcome.model.law.correlation.matrix


def test_a_correlation_is_the_sum_of_the_products_of_loadings(book):
    found = book()
    assert not (found.problems or found.warnings)
    assert matrix_of(found.positions[0].outcome) == pytest.approx(MATRIX, abs=1e-12)
    assert found.hashes["loadings of bs"] != book(loadings=LONG).hashes["loadings of bs"]


@pytest.mark.parametrize(
    "way",
    [
        {"loadings": LONG},
        {"loadings": "Ticker;Tech %;Beta to all;tag.note\nBRK.B;;0,5;x\nBOLT;-40;0,5;\nACME;30;0,5;\n"},
        {"correlation": "{ loadings = { market = 0.5, tech = { ACME = 0.3, BOLT = '-40%' } } }"},
        {"correlation": "{ loadings = { a = {ACME=0.3, BOLT=-0.4}, b = {ACME=0.5, BOLT=0.5, BRK.B=0.5} } }"},
        {"correlation": "{ loadings = { ACME = { m = 0.5, t = 0.3 }, BOLT = { m = 0.5, t = -0.4 }, BRK.B.m = 0.5 } }"},
        {
            "correlation": "{ loadings = { market = 0.5, Tech = 0 } }",
            "assets": "name,spot,bs.correlation.loadings.tech\nACME,100,0.3\nBOLT,50,-0.4\nBRK.B,70,\n",
        },
    ],
)
def test_every_way_to_state_them_is_the_same_bet(way, book, bets):
    assert bets(book(**way)) == bets(book())


def test_a_market_built_in_code_is_the_same_and_its_hash_follows_the_loadings(book, bets):
    found = book()

    def built(loading):
        loadings = {"market": 0.5, "tech": {"ACME": np.float64(0.3), "BOLT": loading}}
        model = {"kind": "black_scholes", "vol": 0.25, "correlation": {"loadings": loadings}}
        market = Market(valuation_date="2026-12-21", rate=0.05, assets=found.market.assets, models={"bs": model})
        return read_book([position.trade for position in found.positions], market)

    assert bets(built(-0.4)) == bets(found)
    assert built(-0.4).hashes == built(-0.4).hashes != built(-0.41).hashes


def test_a_key_depends_only_on_the_factors_that_tie_the_trades_assets(book, bets):
    before, after = bets(book()), bets(book(loadings=WIDE.replace("0.3", "0.2")))
    assert before[0] != after[0]
    assert before[1] == after[1]


def test_one_number_for_each_asset_is_one_factor(book):
    found = book("{ loadings = { ACME = 0.5, BOLT = 0.2, BRK.B = 0.6 } }")
    assert matrix_of(found.positions[0].outcome)[0] == pytest.approx([1, 0.1, 0.3])


def test_an_asset_may_be_called_loadings(book):
    trades, assets = "id,option,underlyings,strike,expiry\na,call,loadings;ACME,70,1y\n", ASSETS + "loadings,40\n"
    for stated, expected in (("{ loadings = { ACME = 0.3 } }", 0.3), ("{ loadings = { market = 0.3 } }", 0.09)):
        assert matrix_of(book(stated, assets=assets, trades=trades).positions[0].outcome)[0, 1] == pytest.approx(
            expected
        )


@pytest.mark.parametrize(
    ("loadings", "cause"),
    [
        (WIDE.replace("-0.4", "-0.9"), "loadings of BOLT add up to 1.06, and may not exceed 1 (loadings.csv line 3)"),
        (WIDE.replace("-0.4", "1.2"), "not a beta"),
        (WIDE.replace("-0.4", "#N/A"), "the loading of BOLT on tech"),
        (WIDE.replace("BOLT,0.5,-0.4\n", ""), "no loadings for BOLT"),
        (WIDE.replace("BOLT,0.5,-0.4", "BOLT,-0.4"), "may be its market or its tech"),
        (WIDE + "bolt,0.1,\n", "listed again after loadings.csv line 3"),
        (LONG + "BOLT,TECH,0.1\n", "BOLT on TECH: it is given twice"),
        (LONG + "BOLT,,0.1\n", "line 7: a factor and a loading are required"),
    ],
)
def test_a_bad_row_fails_only_the_trades_on_its_asset(loadings, cause, book):
    first, second = book(loadings=loadings).positions
    assert cause in first.outcome.message
    assert not isinstance(second.outcome, Failure)


@pytest.mark.parametrize(
    ("way", "cause"),
    [
        ({"loadings": WIDE.replace("tech", "Specific risk")}, "holds no loadings"),
        ({"loadings": WIDE.replace("tech", "Market")}, "two columns for market"),
        ({"loadings": "asset,sector,loading\nACME,tech,0.3\nBOLT,energy,0.4\n"}, "name it tag.sector"),
        ({"loadings": LONG + ",energy,0.2\n"}, "line 7: the asset is missing"),
        ({"correlation": "{ loadings = { ACME = { BOLT = 0.3 } } }"}, "may be meant as a factor"),
        ({"correlation": "{ loadings = { market = 0.3 }, ACME = { BOLT = 0.3 } }"}, "not both"),
        ({"correlation": "{ loadings = { a = 0.8, b = 0.8 } }"}, "every asset add up to 1.28"),
    ],
)
def test_what_may_be_misread_is_refused(way, cause, book):
    assert all(cause in position.outcome.message for position in book(**way).positions)


@pytest.mark.parametrize(
    ("loadings", "cause"),
    [
        (LONG.replace("BOLT,tech", "BLOT,tech"), "'BLOT' are not used"),
        (LONG.replace("BOLT,tech", "BOLT,tech."), "are read as different factors"),
        ("Name,Ticker,market\nAcme Inc,ACME,0.5\nBolt plc,BOLT,0.5\nBrook,BRK.B,0.5\n", "not used: 'Name'"),
    ],
)
def test_what_may_be_a_slip_draws_a_warning(loadings, cause, book):
    found = book(loadings=loadings)
    assert not isinstance(found.positions[0].outcome, Failure)
    assert [cause in warning for warning in found.warnings] == [True]


def test_squares_that_pass_1_by_rounding_are_usable(book):
    found = book(loadings="asset,a,b\nACME,0.707107,0.707107\nBOLT,0.707107,0.707107\nBRK.B,,\n")
    assert matrix_of(found.positions[0].outcome)[0] == pytest.approx([1, 1, 0], abs=1e-9)


def test_a_scenario_moves_the_correlations_and_not_the_loadings(book):
    found = book()
    scenario = Scenario.of({"correlation": {"add": 0.1}}, found.market)
    shocked = scenario.shocked(Situation(found.positions[0].trade, found.market))
    assert matrix_of(shocked) == pytest.approx(MATRIX + 0.1 * (1 - np.eye(3)), abs=1e-12)


@pytest.mark.parametrize(("size", "value"), [(2, -0.5), (7, -0.0), (70, 0.3)])
def test_one_correlation_for_all_pairs_has_the_digest_of_its_matrix(size, value):
    model = build_model(ModelSpec("black_scholes", {"vol": 0.2}, value), tuple(map(str, range(size))))
    matrix = np.where(np.eye(size), 1.0, value)
    assert digest(((("vol", np.full(size, 0.2)),), matrix)) == model.digest
