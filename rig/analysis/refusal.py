"""Data that cannot support a result are bad input."""

from collections.abc import Iterator
from contextlib import contextmanager

from rig.errors import InputError
from rig.fitting.results import FitError


@contextmanager
def refusing_unfit_data(source: object) -> Iterator[None]:
    """`source` names the data."""
    try:
        yield
    except FitError as error:
        raise InputError(f"{source}: {error}") from None
