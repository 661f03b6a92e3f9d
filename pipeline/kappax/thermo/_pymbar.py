"""pymbar, less the banners that it logs on import."""

import logging

logging.getLogger("pymbar").setLevel(logging.ERROR)

from pymbar import MBAR  # noqa: E402
from pymbar.utils import BoundsError, ConvergenceError, ParameterError  # noqa: E402

PymbarErrors = (BoundsError, ConvergenceError, ParameterError)

__all__ = ["MBAR", "PymbarErrors"]
