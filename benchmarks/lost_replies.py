"""100 rehearsed hours in which 1 % of replies are lost, set beside the same hours with none lost.

python benchmarks/lost_replies.py [--hours 100] [--seed 1]
"""

import argparse
import logging
import tempfile
from pathlib import Path

from _targets import Targets

from tests.lossy import differences, rehearsed

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=100.0)
    parser.add_argument("--seed", type=int, default=1)
    arguments, targets = parser.parse_args(), Targets()
    logging.disable()
    with tempfile.TemporaryDirectory() as scratch:
        clean, lossy = (
            rehearsed(Path(scratch, str(share)), share, arguments.hours, arguments.seed)
            for share in (0.0, 0.01)
        )
    wrong, missing = differences(clean, lossy)
    count = sum(map(len, lossy.scans.values()))
    print(f"{lossy.lost} replies lost; {count} readings stored, {missing} of them as missing")
    targets.check("Alarms and warnings", f"{len(lossy.alarms)}", "0", not lossy.alarms)
    targets.check("Wrong values", f"{wrong}", "0", not wrong)
    print(*lossy.alarms, sep="\n")
    targets.exit()
