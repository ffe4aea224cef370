"""What the processes of a round run. A process that is not forked cannot import `__main__`."""

import gc
import logging
import traceback
from pathlib import Path

from tests.soak.watch import run_seed
from tests.support import folder_in_memory


def prepare_worker():
    logging.disable()
    gc.freeze()  # or each full collection would walk every imported library


def problems_of(seed):
    with folder_in_memory() as folder:
        try:
            return run_seed(seed, Path(folder))[0]
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            return [f"{error!r} at {place.filename}:{place.lineno}"]
