"""What the usual names of columns mean."""

import re
from unicodedata import normalize

# Whole names, in order of preference. Each may also end in id, name or number.
ITEMS = (
    *("item", "task", "question", "hit", "example", "instance", "object", "image", "stimulus"),
    *("document", "sentence"),
)
_WORKERS = ("worker", "annotator", "rater", "labeler", "labeller", "judge", "coder", "observer")
_SUBJECTS = ("user", "participant", "respondent")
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
    *("unit", "units"),
)
"""Columns of a long table that say what each row measures."""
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
    r"|^(day|hour|minute)$| ids?$"
)
_STATISTIC = re.compile(r"\b(max|min|maximum|minimum|std|sd|stdev|stddev)\b")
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
    "wind direction": "wind ?dir(ection)?|wd",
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


def _words(header: str) -> str:
    """A name in separate words: AirTemp_2 (°C) gives air temp 2 c."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", header)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", normalize("NFKC", spaced).casefold()))


def rank(header: str, names: tuple[str, ...]) -> int | None:
    """The header's place among the names, if it is one of them."""
    key = _words(header).replace(" ", "")
    last = re.findall(r"(\w+) ids?$", _words(header))  # as in amt_worker_ids
    first = re.findall(r"^(answer|output)[.:]", header.lower())  # as crowd platforms write them
    for bare in key, re.sub("(?<=.)(id|name|number|no|index)$", "", key), *last, *first:
        if bare in names:
            return names.index(bare)
    return None


def is_identifier(header: str) -> bool:
    return _words(header).endswith(" id")


def is_truth(name: str) -> bool:
    return bool(_TRUTH.search(_words(name)))


def is_time(header: str) -> bool:
    return bool(_TIME.search(_words(header)))


def is_housekeeping(header: str) -> bool:
    """Whether a column is about the logger, and not about what it measures."""
    return bool(_HOUSEKEEPING.search(_words(header)))


def is_summary(header: str) -> bool:
    return bool(re.search(r"\b(mean|avg|average|median|consensus)\b", _words(header)))


def quantity(header: str) -> str | None:
    """What a column measures, if its name or its unit tells."""
    words = _words(header)
    text = normalize("NFKC", header).casefold()
    named = (name for name, word in _QUANTITIES.items() if re.search(rf"\b({word})\b", words))
    by_unit = (name for name, unit in _UNITS.items() if re.search(unit, text))
    found = next(named, None) or next(by_unit, "a time" if is_time(header) else None)
    statistic = _STATISTIC.search(re.sub(r"\d+ min\b", "", words))
    if statistic and " " in words:
        return f"{statistic[0]} {found or 'value'}"
    return found
