"""Files as loggers, archives and crowds write them. All are generated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import CASES, command

from sensing_game.analysis import calibrate, replay
from sensing_game.analysis.readings.inputs import Options, load_readings
from sensing_game.mechanism import InputError

pytestmark = pytest.mark.filterwarnings("ignore::sensing_game.mechanism.GameWarning")

FILES = CASES / "readings"
TIMES = pd.date_range("2024-01-11", periods=96, freq="h")
_RNG = np.random.default_rng(0)
TRUTH = (20 + 5 * np.sin(np.arange(96) / 3.8) + _RNG.normal(0, 1, 96)).round(2)
GRID = _RNG.normal(TRUTH[:, None], [0.2, 0.3, 0.4]).round(2)
HUMIDITY = (90 - 2 * TRUTH).round(1)
WIDE = pd.DataFrame(GRID, columns=list("abc"))
LONG = WIDE.assign(at=TIMES).melt("at")


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "logs").mkdir()


def load(sources, **options):
    return load_readings(sources, Options(**options))


def write(name, columns, above="", **options):
    text = above + pd.DataFrame(columns).to_csv(index=False, **options)
    Path(name).write_bytes(text.encode())
    return name


def assert_read(loaded, times=TIMES, truth=None, sensors="abc"):
    readings = loaded.readings
    assert readings.sensors.tolist() == list(sensors)
    assert_allclose(readings.value.reshape(GRID.shape), GRID)
    assert_allclose(readings.truth, np.nan if truth is None else truth)
    if times is None:
        assert readings.times is None
    else:
        assert readings.times.tolist() == times.as_unit("ms").asi8.tolist()


@pytest.mark.parametrize(
    ("name", "timed"),
    [
        *[(name, False) for name in ("clean", "other_names", "reference_column")],
        *[(name, True) for name in ("epoch_time", "serial_time", "four_header_rows")],
    ],
)
def test_other_forms_give_the_controls_fit(name, timed):
    fit = calibrate(FILES / f"{name}.csv")
    assert (fit.readings, fit.truths, fit.prior_mean) == (120, 40, pytest.approx(19.835))
    assert_allclose(fit.sensors["precision"], [3.33, 1.8, 1.21], rtol=0.01)
    assert (replay(FILES / f"{name}.csv").split == "time") == timed


@pytest.mark.parametrize("work", [calibrate, replay])
@pytest.mark.parametrize(
    ("name", "kind", "words"),
    [
        ("gap_code", "gap_code", ["-9999", "line 9, line 24"]),
        ("huge_reading", "wild_readings", ["5e+12", "line 9"]),
    ],
)
def test_faulty_values_are_named_and_left_out(work, name, kind, words):
    found = work(FILES / f"{name}.csv")
    assert all(word in found.warnings[kind] for word in words)
    if work is calibrate:
        assert_allclose(found.sensors["precision"], [3.33, 1.8, 1.21], rtol=0.2)
    else:
        assert found.realised_mse < 0.3


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("no_header.txt", "the header is missing"),
        ("dead_channel.csv", "constant .* sensor 'b'"),
        ("three_quantities.csv", "do not measure one thing"),
        ("loggers", "do not measure one thing.*--reading"),
    ],
)
def test_the_real_cause_is_named(name, message):
    with pytest.raises(InputError, match=message):
        calibrate(FILES / name)


def test_a_folder_of_loggers_holds_the_controls_readings():
    joined, control = load(FILES / "loggers", reading="Temp, °C"), load(FILES / "clean.csv")
    assert joined.readings.value.tolist() == control.readings.value.tolist()
    assert joined.readings.items[0] == "2024-03-10 06:00"
    said = command("calibrate", *sorted((FILES / "loggers").iterdir()), "--reading", "temp").said
    assert "'Date Time' time" in said
    assert "'Temp, °C' sensor" in said


def test_the_best_sensor_is_found_despite_the_others_gains():
    fit = calibrate(FILES / "own_gains.csv")
    best = fit.sensors.loc[fit.sensors["precision"].idxmax()]
    assert best["name"] == "good"
    assert 1 / (1 / fit.prior_variance + best["precision"]) == pytest.approx(3.8, rel=0.06)


SPELLINGS = [
    *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.000Z", "%Y/%m/%dT%H:%M:%Sz", "%Y-%m-%d %H:%M UTC"),
    *("%d/%m/%Y %H:%M", "%m/%d/%y %I:%M:%S %p", "%d.%m.%y %H:%M", "%d-%b-%Y %H:%M", "%c"),
    *("%b %d, %Y %I:%M %p", "%a, %d %B %Y %H:%M:%S GMT", "%Y%m%dT%H%M%SZ", "%Y%m%d%H%M"),
    *("%Y%m%d%H", "%d/%m/%Y %H.%M.%S", "%Y-%m-%d_%H-%M-%S", "%Y年%m月%d日 %H:%M", "%m/%d/%Y %I %p"),
    *("%m/%d/%y %Hh%Mmin%Ss", "%d/%m/%Y, %H:%M:%S", "%d/%b/%Y:%H:%M:%S +0000"),
]
SECONDS = TIMES.as_unit("s").asi8
COLUMNS = [
    *({"when": TIMES.strftime(spelling)} for spelling in SPELLINGS),
    *({"x": SECONDS * factor} for factor in (1, 1000, 10**9)),
    {"item": (SECONDS / 86_400 + 25_569).round(6)},
    {"time": TIMES.tz_localize("UTC").tz_convert("Asia/Kolkata")},
    {"Date Time, GMT-05:00": TIMES - pd.Timedelta("5h")},
    {"Date": TIMES.strftime("%d/%m/%Y"), "Time": TIMES.strftime("%H:%M")},
    {"Date": TIMES.strftime("%d/%m/%Y"), "Time": TIMES.strftime("%H.%M.%S")},
    {"Time": TIMES.strftime("%I:%M %p"), "Date": TIMES.strftime("%d.%m.%y")},
    {"date": TIMES.strftime("%Y%m%d"), "hour": TIMES.hour},
    {"date": SECONDS // 86_400 + 25_569, "time": TIMES.hour / 24},
    {"No": range(96), **{key: getattr(TIMES, key) for key in ("year", "month", "day", "hour")}},
    {"date": TIMES.date, "stamp": TIMES, "entry_id": np.arange(96) + np.arange(96) // 7},
]


@pytest.mark.parametrize("columns", COLUMNS, ids=lambda c: str([v[1] for v in c.values()]))
def test_times_in_any_usual_spelling(columns):
    assert_read(load(write("t.csv", columns | dict(WIDE.items()))))


def test_times_in_a_workbook_and_in_a_data_frame():
    WIDE.assign(Date=TIMES.date, Time=TIMES.time).to_excel("t.xlsx", index=False)
    zoned = TIMES.tz_localize("UTC").tz_convert("Europe/Paris")
    for source in "t.xlsx", WIDE.set_index(TIMES), WIDE.set_index(zoned.rename("when")):
        assert_read(load(source))


@pytest.mark.parametrize(
    ("spelling", "order"), [("%d/%m/%Y", "dmy"), ("%m/%d/%y", "mdy"), ("%y-%m-%d", "ymd")]
)
def test_an_ambiguous_date_is_refused_by_name(spelling, order):
    times = TIMES - pd.Timedelta("8D")
    file = write("t.csv", WIDE.assign(time=times.strftime(f"{spelling} %H:%M")))
    with pytest.raises(InputError, match=f"line 2: '.*' is an ambiguous date.*--dates {order}"):
        load(file)
    assert_read(load(file, dates=order), times)


@pytest.mark.parametrize(
    ("cell", "message"),
    [("01/13/2024 05:00", "another order"), ("soon", "not a date"), ("", "has no time")],
)
def test_a_bad_time_is_named(cell, message):
    frame = WIDE.assign(time=TIMES.strftime("%d/%m/%Y %H:%M"))
    frame.loc[5, "time"] = cell
    with pytest.raises(InputError, match=f"line 7.*{message}"):
        load(write("t.csv", frame))


def test_three_makes_of_logger_and_a_reference_in_its_own_file():
    hobo = {
        "#": range(1, 97),
        "Date Time, GMT+01:00": (TIMES + pd.Timedelta("1h")).strftime("%m/%d/%y %I:%M:%S %p"),
        "Temp, °C (LGR S/N: 1044, SEN S/N: 1044)": WIDE["a"],
        "Batt, V (LGR S/N: 1044)": (3.4 - np.sqrt(np.arange(96)) / 100).round(2),
        "Stopped (LGR S/N: 1044)": [""] * 95 + ["Logged"],
    }
    write("logs/a.csv", hobo, '"Plot Title: 1044"\n')
    button = {"Date/Time": TIMES.strftime("%d/%m/%y %H:%M:%S"), "Unit": "C", "Value": WIDE["b"]}
    write("logs/b.csv", button, "Part Number: DS1921G\nMission Start:  Thu Jan 11, 2024\n\n")
    campbell = (
        '"TOA5","yard","CR1000","1","os","p","2","H"\nTIMESTAMP,RECORD,T107\nTS,RN,Deg C\n,,Avg\n'
    )
    write("logs/c.dat", {0: TIMES, 1: range(96), 2: WIDE["c"]}, campbell, header=False)
    write("logs/reference.txt", {"epoch": SECONDS, "degC": TRUTH}, sep=" ")
    write("logs/README.txt", {"Notes": ["None"]})
    with pytest.raises(InputError, match=r"b\.csv, line 5.* no time zone.*--timezone"):
        load("logs")
    assert_read(load("logs", timezone="UTC"), truth=TRUTH)


def test_a_file_of_truths_can_be_named():
    file, truths = write("t.csv", WIDE.assign(time=TIMES)), write("x.csv", {"t": TIMES, "v": TRUTH})
    for sources, truth in (file, truths), ([file, truths], "x"):
        assert_read(load(sources, truth=truth), truth=TRUTH)
    with pytest.raises(InputError, match="no column, sensor or file 'y'"):
        load(file, truth="y")


def test_files_that_take_turns_hold_the_same_sensors_and_files_that_overlap_do_not():
    frame = WIDE.assign(time=TIMES)
    assert_read(load([frame[:50], frame[48:]]))
    for name in "pq":
        channels = {"pm2.5_atm_a": WIDE["a"], "pm2.5_atm_b": WIDE["b"], "pm10.0_atm": WIDE["c"]}
        write(f"logs/{name}.csv", {"time_stamp": SECONDS, "humidity": HUMIDITY, **channels})
    names = [f"{name}: pm2.5_atm_{channel}" for name in "pq" for channel in "ab"]
    assert load("logs", reading="pm2.5").readings.sensors.tolist() == names


def test_files_of_different_quantities_are_refused():
    write("logs/a.csv", {"time": TIMES, "Temp": TRUTH})
    write("logs/b.csv", {"time": TIMES, "RH": HUMIDITY})
    with pytest.raises(InputError, match="do not measure one thing"):
        load("logs")


@pytest.mark.parametrize("minutes", [(0, 1, -1), (25, 31, 38), (0, 20, 25)])
@pytest.mark.parametrize("form", ["files", "long"])
def test_clocks_that_do_not_line_up_are_matched_to_the_nearest(minutes, form):
    jitter = np.random.default_rng(0).integers(-20, 20, (3, 96))
    frames = [
        pd.DataFrame({"time": TIMES + pd.to_timedelta(60 * late + off, "s"), "value": WIDE[name]})
        for name, late, off in zip("abc", minutes, jitter, strict=True)
    ]
    source = pd.concat(frames, keys=list("abc"), names=["device"]).reset_index("device")
    if form == "files":
        source = [write(f"{name}.csv", frame) for name, frame in zip("abc", frames, strict=True)]
    loaded = load(source)
    assert_allclose(loaded.readings.value.reshape(GRID.shape), GRID)
    assert "1 h apart" in loaded.warnings["clocks"]


def test_fast_sensors_are_averaged_over_the_references_hours():
    fast = WIDE.loc[WIDE.index.repeat(6)].add(np.tile(np.linspace(-0.5, 0.5, 6), 96), axis=0)
    file = write("t.csv", fast.assign(time=pd.date_range(TIMES[0], periods=576, freq="10min")))
    loaded = load([file, write("ref.csv", {"time": TIMES, "value": TRUTH})])
    assert_read(loaded, truth=TRUTH)
    assert "mean of the 1 h that starts" in loaded.warnings["clocks"]
    assert_read(load(file, every="1h"))


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("start", ["2024-10-25", "2024-03-29"])
def test_daylight_saving(start, step):
    times = pd.date_range(start, periods=96, freq="h", tz="UTC")
    frame = WIDE.assign(time=times.tz_convert("Europe/Paris").tz_localize(None))[::step]
    for source in frame, frame.melt("time", var_name="sensor"):
        assert_read(load(source, timezone="Europe/Paris"), times)
        assert ("repeated_times" in load(source).warnings) == ("-10-" in start)


def test_a_wrong_clock_is_pointed_out():
    for name in "abc":
        late = pd.Timedelta("2h") * int(name == "b")
        write(f"logs/{name}.csv", {"time": TIMES + late, "value": WIDE[name]})
    message = load("logs").warnings["clock_shift"]
    assert "sensor 'b' if its times are made 2 h earlier" in message
    assert "'c'" not in message
    write("logs/b.csv", {"time": TIMES + pd.Timedelta("365D"), "value": WIDE["b"]})
    assert "sensor 'b', 2025-01-10" in load("logs").warnings["no_overlap"]


@pytest.mark.parametrize(
    "names", [("timestamp", "sensor_id", "value"), ("Time", "Device Name", "Temperature")]
)
def test_the_usual_names_of_a_long_log(names):
    assert_read(load(LONG.set_axis(names, axis=1).assign(rssi=-70 - LONG.index % 7)))


def test_options_say_which_column_is_which():
    frame = LONG.set_axis(["k", "who", "x"], axis=1).assign(y=np.tile(TRUTH, 3), z=1.5)
    flags = "--item", "k", "--sensor", "who", "--reading", "x", "--truth", "y"
    said = command("calibrate", write("t.csv", frame), *flags, "--json").json
    roles = [row["role"] for row in said["columns"]]
    assert roles == ["time", "sensor's name", "reading", "truth", "ignored: it was not chosen"]
    assert (
        "no column 'woh'. Did you mean 'who'" in command("replay", "t.csv", "--sensor", "woh").err
    )


def test_a_long_log_with_several_quantities_and_a_reference_among_its_sensors():
    log = WIDE.assign(time=TIMES, Reference=TRUTH).melt("time", var_name="station")
    log = pd.concat([log.assign(parameter="o3"), log.assign(parameter="no2", value=1.0)])
    with pytest.raises(InputError, match=r"'no2', 'o3'\. Choose one with --reading"):
        load(log)
    assert_read(load(log, reading="o3"), truth=TRUTH)


def test_a_crowds_answers_and_their_truths_in_two_files():
    answers = WIDE.assign(question=range(96)).melt("question", var_name="worker")
    answers = answers.rename(columns={"value": "answer"}).assign(submitted=np.tile(TIMES, 3))
    write("logs/answer.csv", answers.assign(WorkTimeInSeconds=answers.index % 17))
    write("logs/truth.csv", {"question": range(96), "truth": TRUTH})
    assert_read(load("logs"), None, TRUTH)


@pytest.mark.parametrize(
    "other",
    [
        {"RH (%)": HUMIDITY},
        {"BattV_Min": 12 + TRUTH / 100},
        {"x": np.arange(96) % 50},
        {"x": np.arange(96)[::-1] * 0.5},
        {"x": np.cumsum(_RNG.integers(1, 5, 96))},
        {"a_Std": _RNG.random(96)},
        {"latitude": 52 + _RNG.random(96) / 1e3},
        {"ref": TRUTH + 0.1},
    ],
    ids=lambda other: next(iter(other)),
)
def test_other_columns_are_not_fitted(other):
    loaded = load(WIDE.assign(time=TIMES, truth=TRUTH, **other))
    assert_read(loaded, truth=TRUTH)
    assert loaded.columns["role"].iloc[-1].startswith("ignored")


@pytest.mark.parametrize("share", [0.02, 0.6])
@pytest.mark.parametrize("code", [-9999, 999.9, -99, 85, 6999, -1234.5])
@pytest.mark.parametrize("columns", [["b"], ["truth"], ["a", "b", "c", "truth"]], ids=len)
def test_gap_codes_are_found_however_common(code, share, columns):
    frame = WIDE.assign(truth=TRUTH)
    rows = np.random.default_rng(1).permutation(96) < 96 * share
    frame.loc[rows, columns] = code
    loaded = load(frame)
    assert (list(loaded.warnings), loaded.left_out) == (["gap_code"], rows.sum() * len(columns))


def test_named_gap_codes_are_blank():
    frame = WIDE.astype(object)
    frame.loc[3, "a"], frame.loc[4, "b"] = "ERR", 0
    with pytest.raises(InputError, match=r"line 5.*--missing"):
        load(write("t.csv", frame))
    said = command("calibrate", "t.csv", "--missing", "err", "--missing", "0", "--json").json
    assert said["readings"] == GRID.size - 2


def test_a_real_event_is_kept_and_one_sensors_spike_is_not():
    frame = WIDE.copy()
    frame.loc[10], frame.loc[20, "b"] = [410, 530, 380], 45
    loaded = load(write("t.csv", frame))
    assert loaded.left_out == 1
    assert "45 from sensor 'b' (t.csv, line 22)" in loaded.warnings["wild_readings"]


def test_a_sensor_that_sticks_for_a_while_is_named_and_a_coarse_one_is_not():
    frame = WIDE.assign(time=TIMES)
    frame.loc[30:59, "b"] = frame.loc[30, "b"]
    loaded = load(write("t.csv", frame))
    assert (loaded.left_out, "line 32 to line 61" in loaded.warnings["stuck"]) == (30, True)
    slow = np.random.default_rng(0).normal(20 + np.sin(np.arange(3000) / 200)[:, None], [0.02] * 3)
    assert not load(pd.DataFrame(np.round(2 * slow) / 2, columns=list("abc"))).warnings


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dates": "uk"}, "dmy, mdy or ymd"),
        ({"timezone": "Paris"}, "Unknown timezone"),
        ({"every": "10"}, "length of time"),
        ({"every": "1h"}, "needs times"),
        ({"reading": "z"}, "no column 'z'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        calibrate(WIDE, **options)


def test_units_in_the_cells_and_serial_numbers_below_the_header():
    for name in "abc":
        cells = {0: range(96), 1: TIMES, 2: WIDE[name].astype(str) + " °C"}
        write(f"logs/{name}.csv", cells, ",Time,1\nS/N,,6612\nType,,TGP-4017\n", header=False)
    assert_read(load("logs"))


@pytest.mark.parametrize("truth", ["archive", "Sample Measurement"])
def test_an_archives_settings_are_no_sensors(truth):
    archive = {"Site Num": 26, "Date": TIMES.date, "Time": TIMES.time, "Sample Measurement": TRUTH}
    sources = [WIDE.assign(time=TIMES), write("archive.csv", archive | {"MDL": 2})]
    assert_read(load(sources, truth=truth), truth=TRUTH)


def test_identifiers_with_longer_names():
    answers = WIDE.assign(orig_id=range(96), gold=TRUTH).melt(["orig_id", "gold"])
    answers.columns = ["orig_id", "gold", "!amt_worker_ids", "response"]
    assert_read(load(answers), None, TRUTH)


@pytest.mark.parametrize("text", ["t1,w1,3\nt1,w2,4\n", "2024-01-01 00:00,1,2\n2024-01-02,3,4\n"])
def test_data_is_not_taken_for_a_header(text):
    Path("t.csv").write_text(text)
    with pytest.raises(InputError, match="the header is missing"):
        load("t.csv")


def test_large_readings_and_numbered_labels_are_no_times():
    lux = (WIDE.round() * 100 + 30_000).astype(int)
    loaded = load(lux.assign(item=[f"{1 + n % 12}_{1 + n // 12}_10" for n in range(96)]))
    assert (loaded.readings.times, len(loaded.readings.sensors)) == (None, 3)


@pytest.mark.parametrize("form", ["files", "long"])
def test_groups_of_sensors_whose_clocks_differ_are_joined(form):
    early = WIDE[["a", "b"]].assign(time=TIMES)
    late = pd.DataFrame({"c": WIDE["c"], "d": TRUTH, "time": TIMES + pd.Timedelta("37s")})
    source = [early, late]
    if form == "long":
        source = pd.concat(each.melt("time", var_name="sensor") for each in source)
    assert load(source).readings.by_item().tolist() == [4] * 96


def test_a_loggers_files_are_joined_by_its_identifier_or_else_pointed_out():
    def folder(stated):
        for name in "abc":
            frame = pd.DataFrame({"sensor_id": stated or name, "time": TIMES, "P": WIDE[name]})
            for day in range(4):
                write(f"logs/{day}{name}.csv", frame[24 * day :][:24])
        return load("logs")

    assert_read(folder(None))
    assert "counted twice" in folder("the same in all").warnings["no_overlap"]


def test_several_nameless_columns_in_each_file_are_pointed_out():
    files = [pd.DataFrame({"time": TIMES, "P1": 2 * WIDE[n], "P2": WIDE[n]}) for n in "abc"]
    assert "'P1', 'P2'" in load(files).warnings["several_columns"]


@pytest.mark.parametrize(
    "names",
    [
        ("HITId", "Input.gold", "WorkerId", "Answer.age"),
        ("INPUT:image", "GOLDEN:result", "ASSIGNMENT:worker_id", "OUTPUT:result"),
        ("movieId", "truth", "userId", "rating"),
        ("text", "truth", "annotator", "score"),
    ],
)
def test_crowd_platforms_columns(names):
    answers = WIDE.assign(what=range(96), gold=TRUTH).melt(["what", "gold"]).set_axis(names, axis=1)
    given = pd.date_range("2024-01-01", periods=len(answers), freq="min")
    assert_read(load(answers.assign(MaxAssignments=3, submitted=given)), None, TRUTH)


def test_people_who_read_at_the_same_times_keep_those_times():
    assert_read(load(LONG.rename(columns={"variable": "observer"}).assign(row=LONG.index % 96)))


@pytest.mark.parametrize(
    "other",
    [
        {"mean": GRID.mean(axis=1).round(2)},
        {"Median temp": np.median(GRID, axis=1)},
        {"sec": np.random.default_rng(1).exponential(size=96).cumsum()},
    ],
    ids=lambda other: next(iter(other)),
)
def test_averages_and_uneven_clocks_are_no_sensors(other):
    assert_read(load(WIDE.assign(**other)), None)


def test_a_sensor_whose_name_says_nothing_counts_if_it_agrees():
    names = ["DS18B20", "temp_a", "temp_b"]
    assert_read(load(WIDE.set_axis(names, axis=1)), None, sensors=names)


@pytest.mark.parametrize(("noise", "digits"), [(1.0, 0), (0.03, 3)])
def test_sensors_on_a_calibration_ramp_are_no_counters(noise, digits):
    ramp = np.random.default_rng(0).normal(np.arange(0, 300, 10)[:, None], [noise] * 3)
    frame = pd.DataFrame(ramp.round(digits), columns=list("abc")).assign(step=range(30))
    assert load(frame).readings.sensors.tolist() == list("abc")


def test_labels_with_a_colon_and_words_in_a_header_are_no_times_or_zones():
    assert_read(load(WIDE.assign(item=[f"{n // 2}:{10 + n % 2}" for n in range(96)])), None)
    assert_read(load(WIDE.assign(**{"Time (West field)": TIMES})))


def test_unsorted_epoch_times_without_a_name():
    assert_read(load(WIDE.assign(x=SECONDS).sample(frac=1, random_state=0)))


@pytest.mark.parametrize("column", ["b", "truth"])
def test_zero_is_a_gap_code_where_nothing_else_is_near_it(column):
    frame = WIDE.assign(truth=TRUTH)
    frame.loc[::5, column] = 0
    loaded = load(frame)
    assert (list(loaded.warnings), loaded.left_out) == (["gap_code"], 20)


@pytest.mark.parametrize("dark", [[0, 0, 0], [0, 1, 2]])
def test_zeros_that_other_sensors_bear_out_are_kept(dark):
    frame = WIDE + 500
    frame[::2] = dark * np.random.default_rng(0).uniform(1, 2, (48, 3))
    assert not load(frame).left_out


def test_a_code_is_found_though_one_real_value_lies_near_it():
    frame = WIDE.copy()
    frame.loc[5], frame.loc[10::9, "a"] = [78, 77, 79], 85
    assert load(frame).left_out == 10


def test_dates_in_the_wrong_order_that_mostly_miss_the_truths_are_pointed_out():
    times = pd.date_range("2024-01-01", periods=96, freq="h")
    for name in "abc":
        write(f"logs/{name}.csv", {"time": times.strftime("%d/%m/%Y %H:%M"), "value": WIDE[name]})
    write("logs/reference.csv", {"time": times, "value": TRUTH})
    assert "no_overlap" not in load("logs", dates="dmy").warnings
    assert "Only 24 of the 96 truths" in load("logs", dates="mdy").warnings["no_overlap"]


def test_months_are_times_and_a_regulators_monitor_is_the_truth():
    months = pd.date_range("2010-01", periods=96, freq="MS")
    frame = WIDE.assign(period=months.strftime("%Y-%m"), FEM=TRUTH, setpoint=TRUTH.round())
    assert_read(load(write("months.csv", frame[::-1])), months, TRUTH)
