"""From a path to bytes, and from bytes in any usual encoding to UTF-8."""

import codecs
import re
import warnings

from ...mechanism.errors import GameWarning, InputError
from ..paths import real_path

MAX_BYTES = 250_000_000

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8",
}
# What Windows and Excel write, by preference for text that does not look Western.
# Rarer pages only add wrong guesses.
_CODE_PAGES = (
    *("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gb18030", "cp949", "cp950", "cp874", "cp1252", "mac_roman", "cp850"),
)
_CURE = "Save it as CSV UTF-8 or as .xlsx."
_HEAD = 4096  # bytes that are enough to tell what kind of file this is
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"  # how Microsoft's compound files begin
_NEARBY = 100_000  # bytes either side of the first foreign one, from which a code page is guessed
_SAMPLE_LINES = 200


def check_size(size: int, what: str) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{what} exceeds the limit of {MAX_BYTES / 1e6:g} MB. Split the table.")


def read_bytes(name: str) -> bytes:
    try:
        path = real_path(name)
        if path.is_dir():
            raise InputError(f"{name} is a folder. Name a CSV or .xlsx file.")
        check_size(path.stat().st_size, name)
        with path.open("rb") as file:
            # Python sets aside all the memory that is asked for, and a pipe states no size.
            data = file.read(-1 if path.is_file() else MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{name} does not exist. Check the name and the folder.") from None
    except (OSError, RuntimeError) as error:
        raise InputError(f"{name} cannot be read: {error}.") from None
    check_size(len(data), name)
    if data.startswith(_OLD_WORKBOOK):
        raise InputError(f"{name} is an old .xls workbook or has a password. {_CURE}")
    return data


def to_utf8(data: bytes, name: str, encoding: str | None) -> bytes:
    """The text as UTF-8, without a byte-order mark, every line ended by a line feed."""
    marked = next((codec for marks, codec in _MARKS.items() if data.startswith(marks)), None)
    codec = marked or encoding or _unmarked_utf16(data)
    if codec is None:
        _refuse_binary(data, name)
        codec = "utf-8" if data.isascii() else _detect(data, name)
    try:
        data = data.decode(codec).lstrip("\ufeff").encode()
    except LookupError:
        raise InputError(f"Unknown encoding {codec!r}. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        line = len((data[: error.start].decode(codec, "replace") + ".").splitlines())
        raise InputError(
            f"{name}, line {line}: the text is not valid {codec}. Retype that line, or save the "
            "file as UTF-8. For a table, you can also name its true `encoding`."
        ) from None
    except UnicodeError as error:
        raise InputError(f"{name} is not valid {codec} ({error}). {_CURE}") from None
    _refuse_binary(data, name)
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.rstrip(b"\n\x1a") + b"\n"  # DOS programs end a file with Ctrl-Z


def _refuse_binary(data: bytes, name: str) -> None:
    if re.search(rb"\0\0|[\x01-\x08\x0e-\x19]|^%PDF", data[:_HEAD]):
        raise InputError(f"{name} is a binary file, not a table. {_CURE}")
    zero = data.find(b"\0")
    if zero >= 0:
        line = len(data[: zero + 1].splitlines())
        raise InputError(f"{name}, line {line} holds a NUL byte, as binary files do. {_CURE}")


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators in UTF-16 leave a zero in every other byte."""
    even = data[:_HEAD:2].count(0)
    odd = data[1:_HEAD:2].count(0)
    if abs(even - odd) <= len(data[:_HEAD]) / 8:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _detect(data: bytes, name: str) -> str:
    """UTF-8 if it fits, or else the likeliest code page, with a warning that shows the guess."""
    try:
        data.decode()
    except UnicodeDecodeError as error:
        first = error.start
    else:
        return "utf-8"

    # ASCII lines say nothing about the code page and would drown those that do.
    nearby = data[max(first - _NEARBY, 0) : first + _NEARBY].splitlines()
    sample = b"\n".join([line for line in nearby if not line.isascii()][:_SAMPLE_LINES])
    foreign = re.findall(r"[^\x00-\x7f]", sample.decode(errors="replace"))
    if 3 * foreign.count("\ufffd") <= len(foreign):
        return "utf-8"  # with a damaged line, which decoding then names

    codec = _code_page(sample)
    if codec is None:
        raise InputError(f"{name}: the encoding is unclear. Name it with the `encoding` option.")
    before = (data[:first] + b".").splitlines()
    line = before[-1][:-1] + data[first : first + 80].splitlines()[0]
    warnings.warn(
        f"{name} is not UTF-8 and was read as {codec}, so line {len(before)} reads "
        f"{line.decode(codec, 'ignore')[-120:]!r}. If that is wrong, set the `encoding` option.",
        GameWarning,
        stacklevel=2,
    )
    return codec


def _code_page(sample: bytes) -> str | None:
    # A few names are too little for statistics. Western text is told by its shape instead:
    # accents come one or two at a time, and no symbol stands inside a word.
    western = sample.decode("cp1252", "replace")
    symbol = r"[\ufffd\xa1-\xb3\xb6-\xbfŒœŸƒˆ˜†‡‰]"
    odd = rf"[^\x00-\x7f]{{3}}|\ufffd|[a-z]{symbol}[a-z]|\b{symbol}[a-z]{{2}}|[a-z][ŠŽÀ-Þ]"
    if not re.search(odd, western):
        return "cp1252"

    from charset_normalizer import from_bytes

    matches = from_bytes(sample, cp_isolation=list(_CODE_PAGES), threshold=0.5)
    best = matches.best()
    if best is None:
        return None
    tied = {
        codec
        for match in matches
        if match.chaos <= best.chaos and match.coherence >= best.coherence
        for codec in match.could_be_from_charset
    }
    return next((codec for codec in _CODE_PAGES if codec in tied), best.encoding)
