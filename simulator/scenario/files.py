"""Finding and reading a scenario file."""

import tomllib
from pathlib import Path
from typing import Any

from ...mechanism.errors import InputError, suggestion
from ..limits import MAX_SCENARIO_BYTES, TOO_DEEP, TOO_LONG, check_nesting_and_digits
from ..paths import real_path
from ..shipped import shipped
from ..tables.files import read_bytes, to_utf8


def find_file(path: str | Path) -> Path:
    """The user's own file or, where there is none, the shipped scenario of that name."""
    name = str(path)
    if real_path(name).is_file():
        return Path(name)
    known = shipped()
    if name in known:
        return known[name]
    if not real_path(name).exists() and not Path(name).suffix:
        raise InputError(f"{name!r} is no file and no shipped scenario. {suggestion(name, known)}")
    return Path(name)


def read_keys(path: Path) -> dict[str, Any]:
    real = real_path(path)
    if real.is_file() and real.stat().st_size > MAX_SCENARIO_BYTES:
        limit = MAX_SCENARIO_BYTES // 10**6
        raise InputError(f"{path} is over {limit} MB. List a large crowd in a roster file.")
    text = bytes(to_utf8(read_bytes(str(path)), str(path), None)).decode()
    try:
        keys = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text needs straight quotes, and numbers a "
            'decimal point, as in cost = "linear" and scale = 0.5.'
        ) from None
    except RecursionError:
        raise InputError(f"{path} is not valid TOML here: it has {TOO_DEEP}.") from None
    except ValueError:  # from int()
        raise InputError(f"{path} has {TOO_LONG}.") from None
    check_nesting_and_digits(keys, str(path))
    return keys
