"""Gets a file's bytes, within the size limit, and words messages about a place in it."""

from pathlib import Path

from rig.errors import InputError

SIZE_LIMIT_MB = 256
SIZE_LIMIT_BYTES = SIZE_LIMIT_MB * 1024 * 1024
_QUOTED_CHARACTERS = 60


def read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file inside it.")
        if path.stat().st_size > SIZE_LIMIT_BYTES:
            raise too_large(str(path))
        with path.open("rb") as stream:
            # A pipe reports no size, so the read is bounded as well.
            data = stream.read(SIZE_LIMIT_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). "
            "Check the path and its permissions, and close any program that has it open."
        ) from None
    if len(data) > SIZE_LIMIT_BYTES:
        raise too_large(str(path))
    return data


def too_large(source: str) -> InputError:
    return InputError(
        f"{source}: larger than the limit of {SIZE_LIMIT_MB} MB. "
        "Export fewer rows or columns, or split the file."
    )


def at_line(source: str, line: int, message: str) -> str:
    return f"{source}, line {line}: {message}"


def quoted(text: str) -> str:
    return repr(text if len(text) <= _QUOTED_CHARACTERS else text[:_QUOTED_CHARACTERS] + "...")
