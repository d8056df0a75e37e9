"""`calibrate`: from a market file to the fits of all its quoted assets, whether or not a trade uses them."""

from pathlib import Path
from typing import NamedTuple

from ..finance.calibration.problem import Calibration
from ..finance.calibration.smiles import Fit
from ..finance.errors import InputError
from ..finance.market.audit import audit
from ..finance.market.fit_remarks import fit_doubts
from ..finance.market.lookup import Lookup
from ..finance.market.quoted_model import QuotedModel
from ..finance.market.quotes import IMPLIED_VOLS
from ..finance.plausibility import market_doubts
from ..finance.problems import Problem, TermsError
from ..finance.values import kept
from ..storage.fitted_market import check_folder, fitted_market, write_files
from ..storage.inputs.market import read_market
from ..workers.jobs import one_blas_thread
from . import options
from .cluster import connect
from .outputs.fits import Fitted, fit_table
from .report.smiles import smiles_page

_MOST_WITHOUT_WORKERS = 6
"""So few fits are done by the time that a cluster would have started."""


class Calibrated(NamedTuple):
    fits: list[Fitted]
    problems: list[str]
    warnings: list[str]


def calibrate_market(source: Path, folder: Path, *, workers: int | None, strict: bool) -> Calibrated:
    where = options.checked_cluster(client=None, workers=workers, scheduler=None, cluster=None)
    market, findings = read_market(source, strict=strict)
    folder, lookup = folder.expanduser(), Lookup.of(market)
    check_folder(folder, source.expanduser())
    models = {name: model for name in market.models if isinstance(model := kept(lookup.quoted, name), QuotedModel)}
    pairs = [(name, asset) for name, model in models.items() for asset in model.quotes if lookup.is_usable(asset)]
    found = (kept(models[name].calibration, asset) for name, asset in pairs)
    wanted = {calibration.key: calibration for calibration in found if isinstance(calibration, Calibration)}
    if workers or len(wanted) > _MOST_WITHOUT_WORKERS:
        with connect(**where) as client:
            solved = client.gather(client.map(_solve, list(wanted.values()), key=[f"fit-{key}" for key in wanted]))
    else:
        solved = list(map(_solve, wanted.values()))
    lookup.fits.update(zip(wanted, solved, strict=True))

    fits, faults = [], list(audit(market))
    for name, asset in pairs:
        try:
            lookup.model(name, (asset,))
        except TermsError as error:
            faults += error.problems
        else:
            model = models[name]
            fits.append(Fitted(name, model.kind, asset, model.fit(asset).parameters, lookup.misfit(name, asset)))

    def placed(problem: Problem) -> str:
        place = findings.places.get(problem.source)
        return f"{place}: {problem.text}" if place else problem.text

    problems = list(dict.fromkeys([*findings.problems, *map(placed, faults)]))
    if not fits:
        raise InputError("\n".join(problems) or f"no model of {source} has {IMPLIED_VOLS}, so there is nothing to fit")
    parameters = {name: {fit.asset: fit.parameters for fit in fits if fit.model == name} for name in models}
    files = {
        "fit.csv": fit_table(fits).to_csv(),
        "fit.html": smiles_page(fits, market.valuation_date.isoformat(), problems),
    }
    write_files(folder, files | fitted_market(source, findings.files, parameters))
    return Calibrated(fits, problems, [*findings.warnings, *map(placed, (*market_doubts(market), *fit_doubts(market)))])


def _solve(calibration: Calibration) -> Fit | InputError:
    with one_blas_thread():
        return calibration.solve()
