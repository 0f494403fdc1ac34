"""What the usual names of columns mean."""

import re
from collections.abc import Iterable
from unicodedata import normalize

# Whole names, in order of preference. Each may also end in id, name or number.
ITEMS = (
    *("item", "task", "question", "hit", "example", "instance", "object", "image", "stimulus"),
    *("document", "sentence"),
)
_WORKERS = ("worker", "annotator", "rater", "labeler", "labeller", "judge", "coder", "observer")
_SUBJECTS = ("user", "participant", "respondent", "person", "contributor")
_INSTRUMENTS = ("logger", "device", "probe", "node", "mote", "instrument", "monitor")
PEOPLE = (*_WORKERS, *_SUBJECTS)
DEVICES = ("sensor", *_INSTRUMENTS)
SURE_SENSORS = (
    *("sensor", *_WORKERS, *_INSTRUMENTS, "channel", "entity", "station", *_SUBJECTS),
    *("source", "site", "location", "serial"),
)
SENSORS = (*SURE_SENSORS, "name", "id")
READINGS = (
    *("reading", "value", "label", "answer", "response", "rating", "score", "measurement"),
    *("judgement", "judgment", "annotation", "estimate", "result", "state", "val"),
    "output",
)
COUNTERS = (
    *("sample", "trial", "round", "subject", "record", "row", "index", "idx", "no", "nr", "n"),
    *("number", "seq", "sequence", "scan", "counter", "entry", "id", ""),  # "#" has no letters
)
KINDS = (
    *("parameter", "quantity", "variable", "pollutant", "metric", "measurand", "measurementtype"),
    *("param", "analyte", "valuetype"),
)
"""Columns of a long table that say what each row measures."""
UNIT_COLUMNS = ("unit", "units", "unitofmeasurement", "unitsofmeasure", "uom")
PLACES = ("place", "plot", "room", "zone", "area", "region", "city", "field", "point", "spot")
GAP_WORDS = (
    *("unavailable", "unknown", "none", "nil", "missing", "no data", "nodata", "undefined"),
    *("n.a.", "<na>", "--", "---", "–", "—", "?"),
)
"""What programs write for a reading that they lack, besides NA and its kind."""
GOOD_MARKS = ("ok", "good", "valid", "pass", "passed", "approved", "accepted", "verified")
BAD_MARKS = (
    *("invalid", "bad", "suspect", "fail", "failed", "error", "fault", "faulty", "rejected"),
    "questionable",
)
CALENDAR = ("year", "month", "day", "hour", "minute", "second")
USUAL = (
    *("item", "task", "question", "sensor", "worker", "annotator", "rater"),
    *("reading", "value", "label", "answer"),
    *("time", "timestamp", "date", "datetime", "record", "reference", "sensor_id", "unit"),
)
"""Names that mark a row as the header."""

# Words that may stand anywhere in a name. FRM and FEM are regulators' reference monitors.
_TRUTH = re.compile(r"\b(truth|true|groundtruth|gt|gold|golden|reference|ref|actual|frm|fem)\b")
_TIME = re.compile(
    r"\b(time|timestamp|date|datetime|epoch|unix|unixtime|ts|stamp|when|utc|created|elapsed|millis|seconds"
    r"|datum|zeit|uhrzeit|fecha|hora|heure)\b"
)
_HOUSEKEEPING = re.compile(
    r"\b(battery|v?batt?v?|rssi|snr|uptime|memory|firmware|status|flags?|qc|qa|error code|alarm"
    r"|set ?point"
    r"|serial|p temp|panel temp|lat|latitude|lon|lng|longitude|elevation|year|month|doy|weekday)\b"
    r"|^(day|hour|minute|method|poc)$| (ids?|code|aqs)$"
)
_STATISTIC = re.compile(r"\b(max|min|maximum|minimum|std|sd|stdev|stddev)\b")
_FLAG = re.compile(r"\b(flags?|flagged|qc|qa|qaqc|qualifier|status|(in)?valid|validity)\b|quality$")
# What a hub logs beside a device's measurements, each under a name of its own.
_DEVICE_STATE = re.compile(r"\b(battery|power|energy|current|rssi|signal|linkquality|uptime)\b")
# The first that matches counts, so words come before units.
_QUANTITIES = {
    "dew point": r"dew ?point|dew ?pt|dew|taupunkt",
    "heat index": r"heat index|wind ?chill|feels like|wet bulb",
    "humidity": r"rh|relh|hum|humid|humidity|(luft)?feuchte|humedad|humidite",
    "temperature": r"(air|p)?temp(erature?|eratura)?[cf]?|air ?t ?c?",
    "pressure": r"pressure|press|pres|baro|bp",
    "PM2.5": r"pm ?2 ?5",
    "PM10": r"pm 10",
    "PM1": r"pm 1 0",
    "CO2": r"e?co 2",
    "NO2": r"no 2",
    "SO2": r"so 2",
    "ozone": r"o 3|ozone",
    "CO": "co",
    "NOx": "nox|no x",
    "VOC": "t?voc",
    "direction": "wind ?dir(ection)?|wd|wdir|direction|bearing(?! [a-z]{2})|azimuth|heading",
    "wind speed": "wind ?speed|ws",
    "rain": "rain|rainfall|precip|precipitation",
    "light": "light|lux|intensity|illuminance|radiation|irradiance",
    "moisture": "moisture|vwc",
    "conductivity": "conductivity",
    "pH": "ph|p h",
    "voltage": "volts?|voltage",
}
_UNITS = {
    "temperature": r"[°º] ?[cf]\b|\bdeg ?[cf]\b|[(\[][cfk][)\]]",
    "pressure": r"\b([hk]pa|mbar|psi|mmhg)\b",
    "voltage": r"[(\[]m?v[)\]]|\bvolts\b",
    "a percentage": "%",
}


# Units that one sensor's files may differ in. Those of one entry are the same.
_SCALES = {
    "°C": r"[°º] ?c\b|deg ?c\b|celsius|[(\[]c[)\]]|^c$|temp[a-z]*[ _]?c$",
    "°F": r"[°º] ?f\b|deg ?f\b|fahrenheit|[(\[]f[)\]]|^f$|temp[a-z]*[ _]?f$",
    "K": r"kelvin|[(\[]k[)\]]|^k$|temp[a-z]*[ _]?k$",
    "hPa": r"(?<![a-z])(hpa|mbar|mb)\b",
    "µg/m³": r"(?<![a-z])[uμ]g[/_ ]?m",
    "mg/m³": r"(?<![a-z])mg[/_ ]?m",
    "%": "%",
}
_OTHER_SCALE = re.compile(
    r"(?<![a-z])(kpa|pa|bar|psi|mmhg|inhg|pp[mb]|m/s|km/h|mph|knots|mm|cm|ft|kg|lbs?|mv|kw|kwh|wh)\b"
    r"|(?<=[(\[])[^\W\d]{1,5}(/[^\W\d]{1,3})?(?=[)\]])"
)


def _words(header: str) -> str:
    """A name in separate words: AirTemp_2 (°C) gives air temp 2 c."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", header)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", normalize("NFKC", spaced).casefold()))


def rank(header: str, names: tuple[str, ...]) -> int | None:
    """The header's place among the names, if it is one of them."""
    key = re.sub(" (utc|gmt)$", "", _words(header)).replace(" ", "")
    last = re.findall(r"(\w+) ids?$", _words(header))  # as in amt_worker_ids
    first = re.findall(r"^(answer|output)[.:]", header.lower())  # as crowd platforms write them
    for bare in key, re.sub("(?<=.)(id|name|number|no|index)$", "", key), *last, *first:
        if bare in names:
            return names.index(bare)
    return None


def called(names: tuple[str, ...], among: Iterable[str]) -> list[str]:
    """The headers that are one of these names, the likeliest first."""
    found = [header for header in among if rank(header, names) is not None]
    return sorted(found, key=lambda header: rank(header, names) or 0)


def is_identifier(header: str) -> bool:
    return _words(header).endswith(" id")


def is_truth(name: str) -> bool:
    return bool(_TRUTH.search(_words(name)))


def is_time(header: str) -> bool:
    return bool(_TIME.search(_words(header)))


def is_housekeeping(header: str) -> bool:
    """Whether a column is about the logger, and not about what it measures."""
    return bool(_HOUSEKEEPING.search(_words(header)))


def is_flag(header: str) -> bool:
    """Whether a column may say how good each row is."""
    return bool(_FLAG.search(_words(header)))


def is_question(header: str) -> bool:
    return bool(re.match(r"(q|question|item|task|answer)\b", _words(header)))


def scale(text: str) -> str | None:
    """The unit that a header states, spelt in one way."""
    text = normalize("NFKC", text).casefold().strip()
    for unit, spellings in _SCALES.items():
        if re.search(spellings, text):
            return unit
    other = _OTHER_SCALE.search(text)
    return other[0] if other else None


def named_quantity(name: str) -> str | None:
    """What the words of a name say is measured."""
    words = _words(name)
    return next((q for q, word in _QUANTITIES.items() if re.search(rf"\b({word})\b", words)), None)


def is_summary(header: str) -> bool:
    return bool(re.search(r"\b(mean|avg|average|median|consensus)\b", _words(header)))


def logged_quantity(name: str) -> str | None:
    """The same for the name of a series in a long log, which may be of a device's state."""
    state = _DEVICE_STATE.search(_words(name))
    return named_quantity(name) or (state[0] if state else None)


def quantity(header: str) -> str | None:
    """What a column measures, if its name or its unit tells."""
    words = _words(header)
    text = normalize("NFKC", header).casefold()
    by_unit = (name for name, unit in _UNITS.items() if re.search(unit, text))
    found = named_quantity(header) or next(by_unit, "a time" if is_time(header) else None)
    statistic = _STATISTIC.search(re.sub(r"\d+ min\b", "", words))
    if statistic and " " in words:
        return f"{statistic[0]} {found or 'value'}"
    return found
