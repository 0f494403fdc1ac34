"""Generated files of the kinds that people have, which are easy to misread or to refuse."""

import re
import shlex
import shutil
from datetime import timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import CASES, command

from sensing_game.analysis import calibrate, replay
from sensing_game.analysis.readings import inputs
from sensing_game.analysis.readings.inputs import Findings, Options, load_readings
from sensing_game.mechanism import InputError

pytestmark = pytest.mark.filterwarnings("ignore::sensing_game.mechanism.GameWarning")

FILES = CASES / "readings"
TIMES = pd.date_range("2024-01-13", periods=60, freq="h")
_RNG = np.random.default_rng(0)
TRUTH = (20 + 5 * np.sin(np.arange(60) / 3.8) + _RNG.normal(0, 1, 60)).round(2)
WIDE = pd.DataFrame(_RNG.normal(TRUTH[:, None], 0.3, (60, 3)).round(2), columns=list("abc"))
LONG = WIDE.assign(time=TIMES).melt("time", var_name="sensor")


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(sources, **options):
    return load_readings(sources, Options(**options))


def assert_is_wide(loaded):
    assert_allclose(loaded.readings.value.reshape(WIDE.shape), WIDE)


def refusal(*arguments, **options):
    with pytest.raises(InputError) as caught:
        calibrate(*arguments, **options)
    return str(caught.value)


def advice(message, start):
    """The options that a message prints from `start` on, split as a shell would."""
    flags = re.match(r"(--[a-z-]+ ('[^']*'|[^\s,]*[^\s,.]) ?)+", message[message.index(start) :])
    return shlex.split(flags[0])


def assert_three_near_eleven(fit):
    assert_allclose([row["precision"] for row in fit["sensors"]], [11] * 3, rtol=0.3)


def test_a_logger_may_not_change_its_unit(tmp_path):
    assert re.search("'c' is in °C .*c_early.* but in °F .*c_late", refusal(FILES / "unit_switch"))
    late = shutil.copytree(FILES / "unit_switch", tmp_path / "converted") / "c_late.csv"
    frame = pd.read_csv(late)
    frame.assign(**{"Temp, °C": (frame.pop("Temp (F)") - 32) / 1.8}).to_csv(late, index=False)
    assert replay(late.parent).realised_mse == pytest.approx(0.028, abs=0.001)


@pytest.mark.parametrize(
    ("early", "late"),
    [("NO2 (ppb)", "NO2 (ug/m3)"), ("temp_c", "temp_f"), ("level [m]", "level [ft]")],
)
def test_no_unit_may_change(early, late):
    def part(name, column, rows):
        return pd.DataFrame({"time": TIMES, "sensor_id": name, column: WIDE[name]})[rows]

    parts = [part("a", early, slice(60)), part("b", late, slice(60)), part("c", early, slice(30))]
    assert_is_wide(load([*parts, part("c", early, slice(30, 60))]))
    assert "Convert one" in refusal([*parts, part("c", late, slice(30, 60))])


def test_flagged_rows_are_pointed_out_and_can_be_left_out():
    flags = advice(replay(FILES / "flagged.csv").warnings["flagged"], "--where")
    assert flags == ["--where", "qc_flag=ok"]
    found = command("replay", FILES / "flagged.csv", *flags, "--json").json
    assert found["realised_mse"] == pytest.approx(0.031, abs=0.001)
    assert "flagged" not in found["warnings"]


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [("QA", 0, 4), ("is_valid", True, False), ("remark", "", "suspect"), ("Flag", "V", "M")],
)
def test_other_flags(column, good, bad):
    frame = LONG.assign(**{column: [bad if row % 9 == 0 else good for row in LONG.index]})
    _, condition = advice(load(frame).warnings["flagged"], "--where")
    assert len(load(frame, where=condition).readings.value) == 160


@pytest.mark.parametrize(
    "where", ["Sensor=?", ["sensor=A", "sensor=b", "sensor=c"], {"sensor": ["a", "b", "c"]}]
)
def test_where_keeps_rows_before_their_values_are_read(where):
    assert_is_wide(load(pd.concat([LONG, LONG.assign(sensor="door", value="open")]), where=where))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"where": "sensor"}, "COLUMN=PATTERN"),
        ({"where": "sensor!=a"}, "COLUMN=PATTERN"),
        ({"where": "senser=a"}, "Did you mean 'sensor'"),
        ({"where": ["sensor=a", "sensor=z"]}, "holds 'a', 'b', 'c'"),
        ({"truth_time": "middle"}, "start or end"),
        ({"truth_time": "end"}, "needs truths with times"),
    ],
)
def test_bad_options_are_refused(options, words):
    assert words in refusal(LONG, **options)


def test_angles_are_pointed_out_by_name_or_by_their_wrapping():
    assert "angles" in replay(FILES / "bearings.csv").warnings
    frame = pd.read_csv(FILES / "bearings.csv").set_axis(["time", *"abc", "truth"], axis=1)
    assert "angles" in load(frame).warnings
    assert "angles" in load(frame[list("abc")] - 180).warnings
    assert "angles" not in load(12 * WIDE).warnings


def test_truths_stamped_at_the_end_of_their_hour():
    flags = advice(replay(FILES / "hour_ending").warnings["clock_shift"], "--truth-time")
    found = command("replay", FILES / "hour_ending", *flags, "--json").json
    assert found["realised_mse"] == pytest.approx(0.0027, rel=0.4)
    assert "clock_shift" not in found["warnings"]


@pytest.mark.parametrize("every", [None, "1h"])
@pytest.mark.parametrize("step", ["h", "MS"])
def test_the_end_of_an_interval_as_long_as_the_sensors(step, every):
    times = pd.date_range("2020-01-01", periods=61, freq=step)
    sources = [WIDE.assign(time=times[:-1]), pd.DataFrame({"time": times[1:], "truth": TRUTH})]
    assert_allclose(load(sources, truth_time="end", every=every).readings.truth, TRUTH)


def test_an_archives_codes_are_no_sensors():
    loggers = sorted((FILES / "hour_ending").glob("?.csv"))
    found = replay([*loggers, FILES / "code_columns"], reading="Temp", truth="Value")
    assert found.realised_mse == replay(FILES / "hour_ending", truth_time="end").realised_mse


def test_times_headed_utc_are_not_shifted():
    found = replay(FILES / "utc_header", timezone="-05:00")
    assert found.realised_mse == pytest.approx(0.034, abs=0.001)


def test_one_devices_quantities_are_no_sensors_but_its_channels_are():
    message = refusal(FILES / "one_device")
    assert "one device, '100'" in message
    assert command("calibrate", FILES / "one_device", *advice(message, "--reading P1")).code == 0
    assert_is_wide(load(WIDE.assign(time=TIMES, device_id="x7")))


@pytest.mark.parametrize(
    ("name", "start"),
    [("two_kinds_of_entity", "--where 'entity_id=*temperature'"), ("two_fields", "--where")],
)
def test_rows_of_two_quantities_are_refused_until_one_is_chosen(name, start):
    file = FILES / f"{name}.csv"
    flags = [each.replace("humidity", "temperature") for each in advice(refusal(file), start)]
    assert_three_near_eleven(command("calibrate", file, *flags, "--json").json)
    assert "do not measure one thing" in refusal(file, every="1h")


def test_a_pattern_that_leaves_two_quantities_settles_nothing():
    assert "one thing" in refusal(FILES / "two_fields.csv", where="_field=*")
    assert "one thing" in refusal(FILES / "two_kinds_of_entity.csv", where="entity_id=sensor.*")


def test_a_devices_state_is_another_quantity():
    log = pd.concat(LONG.assign(sensor=LONG["sensor"] + ending) for ending in ("_temp", "_power"))
    assert "--where 'sensor=*temp'" in refusal(log)


def test_averaging_rows_that_a_column_tells_apart_is_pointed_out():
    log = pd.concat([LONG.assign(key="foo"), LONG.assign(key="bar", value=3 * LONG["value"])])
    assert "--where key=foo" in load(log, every="2h").warnings["repeated_times"]


def test_a_column_of_right_answers_is_not_taken_for_the_readings():
    flags = advice(refusal(FILES / "guess_answer.csv"), "--reading guess")
    fit = command("calibrate", FILES / "guess_answer.csv", *flags, "--json").json
    assert_allclose([row["precision"] for row in fit["sensors"]], [0.04] * 12, rtol=0.2)


def test_minus_one_is_a_gap_unless_the_others_read_low_too():
    fit = calibrate(FILES / "minus_one.csv")
    assert "-1 from sensor 'pm25_b'" in fit.warnings["gap_code"]
    assert_allclose(fit.sensors["precision"], 11, rtol=0.1)
    assert not load((2 * WIDE - 30).round().clip(lower=-1)).left_out


def test_any_lone_negative_value_may_be_a_gap():
    frame = WIDE - 11
    assert load(frame.assign(b=frame["b"].mask(frame.index % 10 == 0, -2))).left_out == 6


def test_rows_that_lost_cells_are_named_and_left_out():
    fit = calibrate(FILES / "short_rows.csv")
    assert re.search("short.*line 11, line 31.*12 in all", fit.warnings["short_rows"])
    assert (fit.items, "gap_code" in fit.warnings) == (228, False)


def test_rows_that_only_lack_their_last_blanks_are_kept(tmp_path):
    text = WIDE.assign(c=WIDE["c"].mask(WIDE.index % 10 == 0)).to_csv(index=False)
    (tmp_path / "t.csv").write_text(re.sub(",\r?\n", "\n", text))
    loaded = load("t.csv")
    assert len(loaded.readings.value) == 174
    assert "ending in blanks" in loaded.warnings["short_rows"]


def test_a_clock_that_was_reset_is_pointed_out():
    assert "90 of sensor 'b'" in calibrate(FILES / "clock_reset").warnings["no_overlap"]


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2010-01", periods=60, freq="M"),
        pd.period_range("2010Q1", periods=60, freq="Q"),
        pd.to_timedelta(np.arange(60), "h"),
        pd.to_timedelta(np.arange(60), "s"),
        pd.Index(pd.date_range("2024-01-01", periods=60).date),
        pd.Index(TIMES.strftime("%Y-%m-%dT%H:%M:%S")),
    ],
    ids=lambda index: str(index[1]),
)
def test_an_unnamed_index_of_times_gives_the_order(index):
    frame = WIDE.set_axis(index).sample(frac=1, random_state=0)
    assert_is_wide(load(frame))
    assert replay(frame).split == "time"


@pytest.mark.parametrize("style", ["[h]:mm:ss", "h:mm:ss", "text"])
def test_a_spreadsheets_durations_past_a_day_give_the_order(style):
    book = openpyxl.Workbook()
    book.active.append(["run", *"abc"])
    for hour, row in WIDE[::-1].iterrows():
        book.active.append([f"{hour}:00:00" if style == "text" else timedelta(hours=hour), *row])
        if style != "text":
            book.active.cell(book.active.max_row, 1).number_format = style
    book.save("t.xlsx")
    assert_is_wide(load("t.xlsx"))
    assert replay("t.xlsx").split == "time"


def test_a_separator_in_a_note_is_not_the_tables():
    assert_allclose(calibrate(FILES / "bar_in_notes.csv").sensors["precision"], 1, rtol=0.2)


@pytest.mark.parametrize("note", ["item | time | value", "x; time", "see\tsensor"])
@pytest.mark.parametrize("row", [0, 30, 59])
def test_nor_is_any_other(note, row):
    WIDE.assign(note=[note if at == row else "" for at in range(60)]).to_csv("t.csv", index=False)
    assert_is_wide(load("t.csv"))


def test_an_item_may_be_a_date_and_a_place():
    file = FILES / "places.csv"
    assert advice(refusal(file), "--item") == ["--item", "date", "--item", "place"]
    for item in ["date", "place"], ["place", "date"]:
        found = replay(file, 0.51, item=item)
        assert (found.split, found.fitted_items) == ("time", 60)
        assert found.realised_mse == pytest.approx(0.22, rel=0.15)
        dates = sorted(set(pd.read_csv(file)["date"]))
        assert found.items["item"][0].startswith(dates[len(dates) // 2])


@pytest.mark.parametrize("where", [None, "Param=NO2"])
def test_a_reference_with_a_row_a_quantity(where):
    found = replay(FILES / "long_reference", reading="NO2", where=where)
    assert found.realised_mse == pytest.approx(0.024, abs=0.001)


@pytest.mark.parametrize("name", ["unavailable.csv", "folder_with_log"])
def test_words_for_gaps_and_a_programs_log_are_passed_over(name):
    fit = command("calibrate", FILES / name, "--json").json
    assert_three_near_eleven(fit)
    assert ("download.log" in fit["warnings"].get("skipped_files", "")) == ("log" in name)


def test_logs_that_cannot_be_read_are_skipped_but_a_damaged_logger_is_not(tmp_path):
    folder = shutil.copytree(FILES / "folder_with_log", tmp_path / "logs")
    (folder / "empty.log").write_text("")
    (folder / "quote.log").write_text('begun\nsaid, "half\n')
    assert "'empty.log', 'quote.log'" in load(folder).warnings["skipped_files"]
    (folder / "a.csv").rename(folder / "a.txt")
    (folder / "d.txt").write_text('time_stamp,pm\n"2024-03-14T00:00:00Z,1\n')
    assert "d.txt" in refusal(folder)


def test_a_log_that_was_named_is_not_skipped():
    assert "download.log" in refusal(sorted((FILES / "folder_with_log").iterdir()))


def test_a_row_sent_twice_is_read_once():
    fit = calibrate(FILES / "double_submit.csv")
    assert (fit.readings, "line 302" in fit.warnings["duplicates"]) == (300, True)


def test_a_table_with_a_row_a_person():
    file = FILES / "row_per_person.csv"
    fit = command("calibrate", file, *advice(refusal(file), "--sensor"), "--json").json
    assert (len(fit["sensors"]), fit["items"]) == (40, 12)
    survey = pd.read_csv(file).rename(columns={"participant": "ResponseId"})
    survey.insert(0, "Timestamp", TIMES[:40])
    assert "--sensor ResponseId" in refusal(survey)
    assert calibrate(survey, sensor="ResponseId").best_mse == fit["best_mse"]


def test_people_with_biases_of_their_own_still_look_the_other_way_round():
    survey = pd.read_csv(FILES / "row_per_person.csv", index_col=0).add_prefix("photo")
    survey = survey.add(np.linspace(-20, 20, 40), axis=0).rename_axis("name").reset_index()
    assert "--sensor name" in load(survey).warnings["layout"]


def test_participants_may_be_what_the_columns_rate():
    frame = pd.concat([WIDE, WIDE.add_prefix("x") + 0.5], axis=1).assign(participant=range(60))
    assert len(load(frame).readings.sensors) == 6


def test_a_stray_cell_in_a_workbook_brings_no_empty_columns(monkeypatch):
    monkeypatch.setattr("sensing_game.simulator.tables.cells.MAX_CELLS", 50_000)
    WIDE.to_excel("t.xlsx", index=False)
    book = openpyxl.load_workbook("t.xlsx")
    book.active["XFD5"] = "x"
    book.save("t.xlsx")
    assert_is_wide(load("t.xlsx"))


def test_names_that_are_likely_one_persons():
    names = ["Ann Lee", "ann.lee", "ＡＮＮ-ＬＥＥ", "007", "7", "A+", "A-", "राम", "रमा", "?", "!"]
    assert inputs.likely_the_same(names) == [names[:3]]
    fit = calibrate(LONG.replace({"sensor": {"a": "W1", "b": "w-1", "c": "W01"}}))
    assert "'W1' and 'w-1'." in fit.warnings["similar_names"]
    assert len(fit.sensors) == 3


def _entries(tmp_path, rows):
    usual = [f"{task},{who},{task % 3}" for task in range(10, 20) for who in ("007", "7")]
    (tmp_path / "t.csv").write_text("\n".join(["task,worker,answer", *rows, *usual]))
    return inputs.read_entries("t.csv", Options(), Findings())


@pytest.mark.parametrize("column", ["sensor", "worker", "person", "contributor_id"])
def test_a_few_answers_by_as_many_people_stay_a_row_an_answer(column):
    frame = pd.DataFrame({"task": [*"xyz"], column: [*"abc"], "answer": [4, 6, 5], "ms": [9, 3, 7]})
    entries = inputs.read_entries(frame, Options(), Findings())
    assert (entries.sensors.tolist(), entries.items.tolist()) == ([*"abc"], [*"xyz"])
    assert entries.cells["value"].tolist() == [4, 6, 5]


def test_entries_keep_every_value_and_its_line(tmp_path):
    entries = _entries(tmp_path, ["01,7,NA", "1,7,-9999", "2,7,", "1,7,5"])
    assert entries.sensors.tolist() == ["007", "7"]
    assert len(entries.cells) == 22
    assert list(map(entries.place, entries.gaps().itertuples())) == [
        "t.csv, line 2",
        "t.csv, line 4",
    ]
    with pytest.raises(InputError, match=r"line 5: sensor '7' .*line 3.* -9999 there and 5 here"):
        inputs.refuse_second_values(entries)


@pytest.mark.parametrize("slips", [["oops"], ["one", "two", "three", "four"]])
def test_an_answer_that_is_no_number_is_named_even_in_the_first_row(tmp_path, slips):
    rows = [f"q{task},{who},{task % 2}" for task in range(9) for who in "ab"]
    rows[: len(slips)] = [row[:-1] + slip for row, slip in zip(rows, slips, strict=False)]
    (tmp_path / "t.csv").write_text("\n".join(["task,worker,answer", *rows]))
    with pytest.raises(InputError, match=f"line 2, column 'answer': '{slips[0]}' is not a number"):
        inputs.read_entries("t.csv", Options(), Findings())


def test_repeated_rows_do_not_hide_the_column_of_tasks():
    answers = WIDE.assign(Photo=[f"meal{n}" for n in range(60)])
    answers = answers.melt("Photo", var_name="Worker ID", value_name="Calories")
    for repeats in (1, 180):
        pd.concat([answers, answers[:repeats]]).to_csv("twice.csv", index=False)
        assert_is_wide(load("twice.csv"))
    pd.concat([answers, answers[:3].assign(Calories=1.5)]).to_csv("changed.csv", index=False)
    assert "has already read item 'meal0'" in refusal("changed.csv")
