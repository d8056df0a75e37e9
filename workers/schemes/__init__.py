"""The table of path generators, one for each kind of dynamics."""

from collections.abc import Callable
from typing import Any

from ...finance.arrays import Floats
from ...finance.models.bass import Bass
from ...finance.models.bns import Bns
from ...finance.models.heston import Heston
from ...finance.models.levy import Levy
from ...finance.models.local_vol import LocalVol
from ...finance.models.term_vol import TermVol
from ..random.draws import Layout
from .base import Generator, Grid
from .bass import BassPaths
from .bns import BnsPaths
from .heston import HestonPaths
from .levy import LevyPaths
from .local_vol import LocalVolPaths
from .term_vol import TermVolPaths

GENERATORS: dict[type, Callable[[Any, Floats, Grid, Layout, bool], Generator]] = {
    Levy: LevyPaths,
    Bns: BnsPaths,
    Heston: HestonPaths,
    LocalVol: LocalVolPaths,
    Bass: BassPaths,
    TermVol: TermVolPaths,
}
"""Each takes the dynamics, the log forwards today and at the grid's steps, the grid, the layout of random numbers,
and whether the times of jumps are wanted."""
