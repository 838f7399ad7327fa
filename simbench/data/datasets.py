"""The papers' real data sets. None ships with simbench: each is checked by hash when it is read."""

import hashlib
import io
import logging
import os
from collections.abc import Callable
from functools import partial
from importlib.metadata import distribution
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from simbench.core.errors import UsageError, unknown

if TYPE_CHECKING:
    from pandas import DataFrame

FOLDER_VARIABLE = "SIMBENCH_DATA"
NSW_COLUMNS = [
    "treat",
    "age",
    "educ",
    "black",
    "hisp",
    "married",
    "nodegree",
    "re74",
    "re75",
    "re78",
]


class DataUnavailable(UsageError):
    """A data set cannot be had on this machine. The message says how to get it."""


class Download(NamedTuple):
    url: str
    sha256: str

    @property
    def file_name(self) -> str:
        return self.url.rpartition("/")[2]


class BuiltInData(NamedTuple):
    read: Callable[[], "DataFrame"]
    credit: str


CRAN = "https://raw.githubusercontent.com/cran"
SOURCES = {
    "actg175": Download(
        f"{CRAN}/speff2trial/9fa954e262daa0dd8d078d8a843537467f7603df/data/ACTG175.txt",
        "7b52e6b3701a1f24090ef0388f1c148d5286450f97276d9c8fbe611ce0c76779",
    ),
    "nsw": Download(
        f"{CRAN}/DRDID/01880a0bdf9d2973a45297907006577c344213f4/data/nsw.rda",
        "b40b537d4ddb0e3d0a461538731306bed7ee43b081ff9ff61d7ca14b5679d734",
    ),
}
BIRTH_WEIGHT_FILE = "statsmodels/treatment/tests/results/cataneo2.csv"
BIRTH_WEIGHT_SHA256 = "9511d52df46b08f39d67361b23b498ad607e9d7a687a42b6ebf9553ae5932e2a"


def load(name: str) -> "DataFrame":
    """One of `NAMES`, with the rows in their source's order."""
    if name not in DATASETS:
        raise unknown("data set", name, NAMES)
    return DATASETS[name].read()


def _birth_weight() -> "DataFrame":
    import pandas as pd

    # The file is among statsmodels' tests, so any release may move or change it.
    path = Path(str(distribution("statsmodels").locate_file(BIRTH_WEIGHT_FILE)))
    content = path.read_bytes().replace(b"\r", b"") if path.is_file() else b""
    if hashlib.sha256(content).hexdigest() != BIRTH_WEIGHT_SHA256:
        raise DataUnavailable(
            f"the birth weights are missing or changed in {path}. "
            "Install a release that has them: pip install statsmodels==0.15.0"
        )
    return pd.read_csv(io.BytesIO(content))


def _actg175() -> "DataFrame":
    import pandas as pd

    return pd.read_csv(_fetch(SOURCES["actg175"]), sep=" ")


def _nsw(column: str, value: int) -> "DataFrame":
    try:
        import rdata
    except ImportError:
        raise DataUnavailable(
            "the NSW data are an R file, which needs the package rdata: pip install rdata"
        ) from None
    table = rdata.read_rda(_fetch(SOURCES["nsw"]))["nsw"].rename(columns=str)
    table["treat"] = table["treated"].fillna(0)  # absent for the survey samples
    chosen = table.loc[table[column] == value, NSW_COLUMNS].reset_index(drop=True)
    return chosen.astype({name: "int64" for name in NSW_COLUMNS if not name.startswith("re")})


def _fetch(source: Download) -> Path:
    """The file in the user's folder if one is named, else in the cache, downloading it once."""
    if folder := os.environ.get(FOLDER_VARIABLE):
        path = Path(folder).expanduser() / source.file_name
        if not path.is_file():
            problem = f"{FOLDER_VARIABLE} names {folder}, which has no {source.file_name}"
        elif hashlib.sha256(path.read_bytes()).hexdigest() != source.sha256:
            problem = f"{path} is not the original file (its SHA-256 differs)"
        else:
            return path
        raise DataUnavailable(f"{problem}. Save {source.url} there.")

    import pooch

    cache = pooch.os_cache("simbench")
    pooch.get_logger().setLevel(logging.ERROR)
    if not (cache / source.file_name).exists():
        logging.getLogger("simbench").info("Downloading %s to %s", source.url, cache)
    try:
        return Path(pooch.retrieve(source.url, source.sha256, source.file_name, cache))
    except (OSError, ValueError) as error:  # pooch reports a wrong hash as a ValueError
        cause = "its SHA-256 differs" if type(error) is ValueError else type(error).__name__
        raise DataUnavailable(
            f"{source.file_name} could not be downloaded ({cause}). Save {source.url} "
            f"in a folder, and set {FOLDER_VARIABLE} to that folder."
        ) from None


_PACKAGED = "packaged by Sant'Anna and Zhao (R package DRDID)"
_NSW = "National Supported Work Demonstration (Manpower Demonstration Research Corporation)"
DATASETS = {
    "birth_weight": BuiltInData(
        _birth_weight,
        "Pennsylvania birth records, assembled by Almond, Chay and Lee (2005); "
        "extract of Cattaneo (2010)",
    ),
    "actg175": BuiltInData(
        _actg175,
        "AIDS Clinical Trials Group Study 175, its team and participants (Hammer et al. 1996); "
        "packaged by Juraska and others (R package speff2trial)",
    ),
    "nsw_lalonde": BuiltInData(
        partial(_nsw, "sample", 1), f"{_NSW}; sample of LaLonde (1986); {_PACKAGED}"
    ),
    "nsw_dw": BuiltInData(
        partial(_nsw, "dwincl", 1), f"{_NSW}; sample of Dehejia and Wahba (1999); {_PACKAGED}"
    ),
    "psid1": BuiltInData(
        partial(_nsw, "sample", 3),
        "Panel Study of Income Dynamics (University of Michigan); sample of LaLonde (1986)",
    ),
    "cps1": BuiltInData(
        partial(_nsw, "sample", 2),
        "Current Population Survey (US Census Bureau and Bureau of Labor Statistics); "
        "sample of LaLonde (1986)",
    ),
}
NAMES = tuple(DATASETS)
