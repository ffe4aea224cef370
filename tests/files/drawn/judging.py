import random
import re

from rig.errors import InputError
from rig.files import read_lives_or_degradation
from tests.files.drawn import lives, readings
from tests.files.drawn.saving import Pen

READ, CHOSEN, REFUSED, SILENT = "read", "read with the option named", "refused", "misread"
_OPTION = re.compile(r'--column (?:"([^="]+)=([^"]+)"|([^=\s]+)=(\S+?)[.,;]?(?=\s|$))')


def write(seed, path):
    """Gives a test of whether a table is the truth."""
    pen = Pen(random.Random(seed))
    kind = pen.rng.choice([readings, lives])
    sheets, truth = kind.write(pen)
    path.write_bytes(pen.save(sheets))
    return lambda table: kind.is_true(table, truth)


def outcome(seed, path):
    """A wrong reading counts as silent unless a warning names an option that sets it right."""
    is_true = write(seed, path)
    table, said = _attempt(path, {})
    if table and is_true(table):
        return READ, said
    for found in _OPTION.findall(said):
        name, header = filter(None, found)
        again, _ = _attempt(path, {name.lower(): header})
        if again and is_true(again):
            return CHOSEN, said
    return SILENT if table else REFUSED, said


def _attempt(path, columns):
    try:
        table = read_lives_or_degradation(path, columns)
    except InputError as error:
        return None, str(error)
    return table, "\n".join(table.warnings)
