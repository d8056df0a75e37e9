"""Priced books made up for the purpose, so that outputs are tested apart from pricing."""

import pytest
from tiltwise.pipeline.outputs.revaluation import Line, tabulate
from tiltwise.pipeline.results import result_files
from tiltwise.workers.estimate.result import Estimate
from tiltwise.workers.estimate.settings import Settings


@pytest.fixture(scope="session")
def line():
    """Makes a priced line, or a failed one if it has no price."""

    def make(id, price=None, error=0.01, *, quantity=1.0, key=None, tags=(), expired=False, **fields):
        if price is None:
            estimate = Estimate(status="failed", **fields)
        else:
            rounds = ((1024, price + 2 * error, 4 * error), (16384, price, error))
            usual = {"status": "ok", "paths": 16384, "variance_ratio": 12.0, "recipe": "tilt", "rounds": rounds}
            estimate = Estimate(price=price, std_error=error, half_width=2 * error, **{**usual, **fields})
        return Line(id=id, quantity=quantity, estimate=estimate, key=key or id, tags=dict(tags), expired=expired)

    return make


@pytest.fixture(scope="session")
def revalue():
    def make(lines, *, currency="USD", warnings=(), **risk):
        about = {
            "valuation_date": "2026-12-21",
            "currency": currency,
            "warnings": list(warnings),
            "inputs": {"trades": "ab" * 32},
            "timings": {"reading": 0.1, "pricing": 2.0, "total": 2.1},
            "worker_seconds": {"pilot": 0.5, "pricing": 3.0},
        }
        if flows := risk.pop("cashflows", None):
            risk["cashflows"], risk["outcomes"], about["cashflows"] = flows
        tag_columns = list(dict.fromkeys(name for line in lines for name in line.tags))
        return tabulate(lines, tag_columns=tag_columns, settings=Settings(), about=about, **risk)

    return make


@pytest.fixture
def write_run(revalue, tmp_path_factory):
    """Writes the result files of some lines to a new folder."""

    def write(lines, **options):
        folder = tmp_path_factory.mktemp("run")
        for name, content in result_files(revalue(lines, **options)).items():
            (folder / name).write_bytes(content)
        return folder

    return write
