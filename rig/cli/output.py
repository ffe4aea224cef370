"""How results and errors reach the terminal. Users' text is never read as markup."""

import functools
import json
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, redirect_stdout
from typing import TYPE_CHECKING, Annotated, Any, ParamSpec

import typer

from rig.errors import InputError, LedrigError

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

    from rig.files import ReadAs

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]

Arguments = ParamSpec("Arguments")

_GAP = "   "
_UNFOLDED_WIDTH = 1000
_ONE_COLUMN_EACH = re.compile(r"[ -~\xa1-\xac\xae-\u024f]*")  # printable Latin characters


def reporting_errors(command: Callable[Arguments, None]) -> Callable[Arguments, None]:
    @functools.wraps(command)
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
        try:
            command(*args, **kwargs)
        except LedrigError as error:
            raise reported(error, as_json=bool(kwargs.get("as_json"))) from None

    return run


def reported(error: LedrigError, *, as_json: bool = False) -> typer.Exit:
    """Prints the error, and gives the exit that goes with it."""
    for line in str(error).splitlines():
        print(f"error: {line}", file=sys.stderr)
    if as_json:
        print(json.dumps({"error": str(error), "warnings": []}))
    return typer.Exit(2 if isinstance(error, InputError) else 1)


def show(result: dict[str, Any], as_json: bool, for_people: Callable[[], object]) -> None:
    """Prints a result, which has a list of `warnings`."""
    if as_json:
        print(json.dumps(result, allow_nan=False))
        return
    for_people()
    for warning in result["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)


def show_read(
    result: dict[str, Any],
    read_as: "ReadAs | None",
    as_json: bool,
    for_people: Callable[[], object],
) -> None:
    """As `show`, for a result that rests on a user's table."""

    def with_reading() -> None:
        for_people()
        if read_as:
            print(f"\n{read_as}")

    show(result | {"read_as": read_as and read_as.as_json()}, as_json, with_reading)


def chatter_aside() -> AbstractContextManager[object]:
    """Whatever an instrument's library prints must not spoil a result."""
    return redirect_stdout(sys.stderr)


def off_words(remarks: Sequence[str]) -> str:
    """A heater that is still hot may yet prove to be on, whatever it reads back."""
    return "All outputs read back as off; see the warnings." if remarks else "All outputs are off."


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Rich takes longer than all the rest of `status`, so it gets only what needs measuring."""
    cells = [headings, *rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = [_GAP.join(map(str.ljust, row, widths)) for row in cells]
    if len(lines[0]) > _width() or not all(map(_ONE_COLUMN_EACH.fullmatch, lines)):
        console().print(table_of(headings, cells[1:]))
        return
    rule = "─" if (sys.stdout.encoding or "utf").lower().startswith("utf") else "-"
    lines.insert(1, rule * len(lines[0]))
    print("\n".join(map(str.rstrip, lines)))


def table_of(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> "Table":
    from rich import box
    from rich.table import Column, Table

    columns = [Column(heading, overflow="fold") for heading in headings]
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style="")
    for row in rows:
        table.add_row(*row)
    return table


def console() -> "Console":
    from rich.console import Console

    width = None if sys.stdout.isatty() else _UNFOLDED_WIDTH
    return Console(markup=False, emoji=False, highlight=False, width=width)


def _width() -> int:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else _UNFOLDED_WIDTH
