import datetime
import tracemalloc

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import continuation as ct
from continuation.studies.data.datafiles import read_draws, read_series

KNOWN = ["year", "I", "deaths"]
WANTED = {"year": [2002, 2003], "I": [214000, np.nan], "deaths": [1.5, -2]}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "d.csv"

    def call(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return ct.read_columns(path, KNOWN)

    return call


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "year,I,deaths\n2002,214000,1.5\n2003,,-2\n",
        'Table 2, United States\r\n\r\nYear,i,DEATHS\r\n2002,"214,000",1.5\r\n,,\r\n2003,Not available,−2\r\n',
        "Title;;\nyear;I;deaths;\n2002;214.000;1,5;\n2003;NA;-2;\n",
        "year\tI\tdeaths\r2002\t214\u202f000\t1,50\r2003\t–\t-2",
        "# year I deaths\n2002  214000 1.5\n2003  nan -2\n",
        "year|I|deaths\n2002|214000|1.5\n2003*|<10|-2\n",
        "sep=;\nyear ; I ; deaths\n2002 ; 2.14E+05 ; 1.5\n2003 ; n/a ; -2",
    ],
)
def test_spreadsheet_forms_read_alike(read, text, encoding):
    np.testing.assert_equal(read(text, encoding), WANTED)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year;I\n2002;214,000", "line 2, column I.*ambiguous"),
        ("year;I\n2002;1,5\n2003;2.5", "line 3.*decimal point, but line 2 has a decimal comma"),
        ("year,I\n2002,214,000", "line 2.*needs quotes"),
        ("year,I\n2002,1\n2003,many", 'line 3, column I: "many" is not a number'),
        ("year,I\n2002,1e999", "not a number"),
        ("year,deths\n2002,1", 'line 1: no column names a value.*"deths" is not used. Did you mean "deaths"'),
        ("year,I,i\n2002,1,2", "given twice"),
        ("I,deaths\n#DIV/0!,2\n3,4", 'line 2, column I: "#DIV/0!" is a spreadsheet'),
        ("year,I\n2002,1\nsome,words\n2004,2", 'line 3, column year: "some"'),
        ("year,I\n01/02/2002,1\n01/03/2002,2", "the day or the month may come first"),
        ("year,I\n2002,1\n2003-01-01,2", "a date, among numbers"),
        ("year,I\n2009-10,1\n2010-11,2", "spans two years"),
        ("year,I\nJan-20,1\nJan-21,2", "a day or a year"),
        ("year,I\n", "no usable rows"),
        ("", "no usable rows"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_place(read, text, message):
    with pytest.raises(ct.InputError, match=f"d.csv.*{message}"):
        read(text)


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*'1,.;"\n\t -e#\0', "year", "I", "234", "NA"]), max_size=20))
def test_any_text_gives_columns_or_our_error(read, pieces):
    try:
        assert set(read("year,I\n" + "".join(pieces))) <= set(KNOWN)
    except ct.InputError as error:
        assert str(error).startswith("d.csv")


DECAY = ct.Model({"I": "-k*I"}, {"k": 0.3}, initial={"I": 1000})
COUNTS = [1000, 607, 368, 223, 135]  # k = 0.5
WONDER = """\
"Notes"\t"State"\t"State Code"\t"Year"\t"Year Code"\tI\tPopulation\tCrude Rate
\t"Ohio"\t"39"\t"2018"\t"2018"\t1000\t11,689,442\t8.6
\t"Ohio"\t"39"\t"2019 "\t"2019"\t607\t11689100\t5.2
\t"Ohio"\t"39"\t"2020"\t"2020"\t368\t11693217\t3.1
\t"Ohio"\t"39"\t"2021"\t"2021"\t223\t11780017\tUnreliable
\t"Ohio"\t"39"\t"2022 (provisional)"\t"2022"\t135\t11756058\t1.1 (Unreliable)
\t"Ohio"\t"39"\t"2023 (provisional)"\t"2023"\tSuppressed\t11756058\tSuppressed
"Total"\t"Ohio"\t"39"\t\t\t2333\t70363892\t3.3
"---"
"Dataset: made up for this test"
"1. A caveat, with 2 numbers"
"""


def fitted(path, model=DECAY, **options):
    found = ct.fit(model, path, "k", starts=1, **options)
    return found.estimates["k"], " ".join(found.notes)


def table(header, times, before="", after="", form="{},{}"):
    return f"{header}\n{before}" + "".join(form.format(*row) + "\n" for row in zip(times, COUNTS, strict=True)) + after


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (WONDER, ["line 8 of d.csv: a total", "I on line 7 of d.csv: the cell is Suppressed", "line 9", "Population"]),
        (table("t,I", range(5), before="days,people\n"), ["line 2 of d.csv: units"]),
        (table("Time (days),I [people]", range(5), after="Total,2333\nSource: made up\n"), ["line 7", "line 8"]),
        (table("t,I", range(5), after=",2333\n"), ["line 7 of d.csv: the sum"]),
        (table("county,t,I,remark", range(5), form="All,{},{},checked"), ["county and remark"]),
        (table("date,I", [f"2020-02-{27 + k}" for k in range(3)] + ["2020-03-01", "2020-03-02"]), ["as days"]),
        (table("date;I", [f"{13 + k}.01.2020" for k in range(5)], form="{};{}"), ["2020-01-13 at t = 0"]),
        (table("date,I", range(43843, 43848), before="-,-\n"), ["2020-01-13 at t = 0", "line 2"]),
        (table("Date,I", [f"1/1/{2016 + k}" for k in range(5)]), ["calendar years"]),
        (table("Day,I", range(5), after="Gesamt,2333\nSource: made up, 2020\n"), ["line 7", "line 8"]),
        (table(",t,I,", range(5), form="7,{},{},rough"), ["words under no heading"]),
        (table("place,t,I", range(5), form="Ohio,{},{}", after="Ohio,Total,2333"), ["line 7"]),
        (table("date,I", range(20200113, 20200118)), ["2020-01-13 at t = 0"]),
        (table("as of,seen,I", range(13, 18), form="2021-01-01,1/{}/2020 12:00:00 AM,{}"), ["column seen"]),
        (table("Year,Month,Day,I", range(1, 6), form="2020,March,{},{}"), ["2020-03-01 at t = 0"]),
        (WONDER.replace('"Notes"\t', "Remark\t"), ["line 8 of d.csv: a total"]),
    ],
)
def test_a_file_as_it_is_downloaded_fits_as_a_clean_one_and_says_what_was_left_out(tmp_path, text, told):
    (tmp_path / "clean.csv").write_text(table("t,I", range(5)))
    (tmp_path / "d.csv").write_text(text)
    (clean, nothing), (rate, notes) = fitted(tmp_path / "clean.csv"), fitted(tmp_path / "d.csv")
    assert (clean, rate, nothing) == (pytest.approx(0.5, abs=1e-3), pytest.approx(clean, rel=1e-6), "")
    assert [words for words in told if words not in notes] == []


def test_a_workbook_with_dates_in_the_model_s_unit(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Cases")
    days = [datetime.date(2021, 12, 20) + datetime.timedelta(weeks=k) for k in range(5)]
    for row in [["Table 1"], [], ["Date", "I"], *zip(days, COUNTS, strict=True), ["Total", "=SUM(B4:B8)"]]:
        sheet.append(row)
    book.save(path := tmp_path / "d.xlsx")
    weekly = ct.Model(**DECAY.to_dict(), units={"k": "1/week"})
    assert fitted(path, weekly)[0] == pytest.approx(fitted(path, time_unit="weeks")[0]) == pytest.approx(0.5, abs=1e-3)
    rate, notes = fitted(path)
    assert rate == pytest.approx(0.5 / 7, abs=1e-3) and "--time-unit" in notes and '"Cases"' in notes
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(ct.InputError, match="not a whole"):
        fitted(path)


def test_weeks_are_not_taken_for_months_nor_for_days(tmp_path):
    weeks = [f"2020 Week 0{k + 1} ending January {4 + 7 * k:02}, 2020\t2020/0{k + 1}" for k in range(4)]
    weeks.append("2020 Week 05 ending February 01, 2020\t2020/05")
    (path := tmp_path / "d.txt").write_text(table("Notes\tWeek\tWeek Code\tI", weeks, form="\t{}\t{}", after="---\nx"))
    assert fitted(path, time_unit="week")[0] == pytest.approx(0.5, abs=1e-3)
    path.write_text(table("week,I", range(5)))
    assert "headed as weeks, but the model's unit is the day" in fitted(path, time_unit="day")[1]


def test_the_first_of_each_month_is_told_by_its_spacing(read):
    rows = "".join(f"{k % 12 + 1}/1/{2020 + k // 12},1\n" for k in range(14))
    assert read(f"year,I\n{rows}")["year"] == pytest.approx(2020 + np.arange(14) / 12, abs=0.01)


def test_a_workbook_s_number_is_never_read_with_a_decimal_comma(tmp_path):
    book = openpyxl.Workbook()
    for row in [["a"], [1.234], ["1,5"]]:
        book.active.append(row)
    book.save(tmp_path / "d.xlsx")
    with pytest.raises(ct.InputError, match="decimal comma, but line 2"):
        read_draws(tmp_path / "d.xlsx", ["a"])


def test_summaries_are_no_draws_and_a_long_line_is_read(tmp_path):
    more = "," + "1234567890" * 7000
    rows = ["draw,a,kind,x,y", f"1,0.3,p{more * 2}", "2,0.5,q", "SD,0.1,", "Max,0.5,", "2.5%,0.3,", ",0.8,Total"]
    (tmp_path / "d.csv").write_text("\n".join(rows))
    assert read_draws(tmp_path / "d.csv", ["a"]).table.tolist() == [[0.3], [0.5]]


def test_draws_take_little_more_memory_than_their_file(tmp_path, monkeypatch):
    draws = np.random.default_rng(0).uniform(size=(40_000, 3))
    np.savetxt(path := tmp_path / "d.csv", draws, delimiter=",", header="a,b,chain", comments="")
    monkeypatch.setattr("continuation.studies.data.datafiles.LARGEST_DRAWS", path.stat().st_size)
    tracemalloc.start()
    data = read_draws(path, ["a", "b"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_equal(data.table, draws[:, :2])
    assert peak < 5 * path.stat().st_size


@pytest.fixture
def series(tmp_path):
    """The dates that a file's rows stand for, and the notes."""

    def call(header, times):
        (path := tmp_path / "d.csv").write_text("\n".join([f"{header},I", *(f"{time},1" for time in times)]))
        dates = []

        def clock(given):
            dates.extend(f"{date:%Y-%m-%d}" for date in given)
            return np.zeros(len(given)), ""

        return dates, " ".join(read_series(path, ["I"], clock)[0].notes)

    return call


@pytest.mark.parametrize(
    ("header", "times", "dates", "told"),
    [
        ("date", "Jul-68 Oct-68 Jan-69", "1968-07-01 1968-10-01 1969-01-01", "1968 to 1969"),
        ("date", "Nov-99 Dec-99 Jan-00", "1999-11-01 1999-12-01 2000-01-01", "1999 to 2000"),
        ("date", "Jan-20 Feb-20 Mar-20", "2020-01-01 2020-02-01 2020-03-01", "2020 to 2020"),
        ("date", "Jan-70 Jan-69 Jan-68", "1970-01-01 1969-01-01 1968-01-01", "1968 to 1970"),
        ("date", "13/01/06 13/01/28 13/01/48", "1906-01-13 1928-01-13 1948-01-13", "1906 to 1948"),
        ("date", "13-Jan-50 29-Feb-96 13-Jan-20", "1950-01-13 1996-02-29 2020-01-13", "1950 to 2020"),
        ("week", "201952 202001", "2019-12-23 2019-12-30", "ISO weeks"),
        ("t", "201952 202001", "2019-12-23 2019-12-30", "ISO weeks"),
        ("date", "2019-52 2020-01", "2019-12-23 2019-12-30", "ISO weeks"),
        ("year_week", "2020/01 2020/02", "2019-12-30 2020-01-06", "ISO weeks"),
        ("week", "201553 201601", "2015-12-28 2016-01-04", "ISO weeks"),
        ("epiweek", "201453 201501", "2014-12-28 2015-01-04", "MMWR weeks"),
        ("week", "201552 201601", "2015-12-27 2016-01-03", "MMWR weeks"),
        ("YEAR,WEEK", "2019,52 2020,1", "2019-12-23 2019-12-30", "YEAR and WEEK"),
        ("week", "2015-W52 2016-W01", "2015-12-21 2016-01-04", ""),
        ("year,quarter", "2019,4 2020,1", "2019-10-01 2020-01-01", "year and quarter"),
        ("time", "201912 202001", "2019-12-01 2020-01-01", ""),
        ("month", "202001 202002", "2020-01-01 2020-02-01", ""),
        ("day", "20200131 20200201", "2020-01-31 2020-02-01", ""),
        ("t", "200000 200010 200020", "", ""),
    ],
)
def test_a_column_s_dates_are_read_in_one_way(series, header, times, dates, told):
    found, notes = series(header, times.split())
    assert found == dates.split() and told in notes


@pytest.mark.parametrize(
    ("header", "times", "message"),
    [
        ("date", [f"{datetime.date(2020, 3, 20) + datetime.timedelta(k):%b-%d}" for k in range(25)], "needs a year"),
        ("date", ["Mar-20", "Mar-27", "Apr-03", "Apr-10"], "needs a year"),
        ("date", ["Mar-31", "Apr-1"], '"Apr-1" is not a date with a year'),
        ("date", ["13/01/2020", "01/14/2020"], "not all in one format"),
        ("t", ["202001", "202002"], "a week or a month"),
        ("week", ["201952", "201953"], '"201953" is not a date'),
        ("year,day", ["2020,100", "2020,101"], "the columns year and day make no dates"),
    ],
)
def test_times_that_are_in_doubt_are_refused_with_the_cause(series, header, times, message):
    with pytest.raises(ct.InputError, match=message):
        series(header, times)


def test_numbered_weeks_give_a_rate_per_week_or_in_the_model_s_unit(tmp_path):
    (path := tmp_path / "d.csv").write_text(table("week,I", [201951, 201952, 202001, 202002, 202003]))
    assert fitted(path)[0] == pytest.approx(0.5, abs=1e-3)
    assert fitted(path, time_unit="day")[0] == pytest.approx(0.5 / 7, abs=1e-4)


@pytest.mark.parametrize("delimiter", ["\t", ";", "|", " "])
@pytest.mark.parametrize("cells", ["950 1.250 12.100", "12.103 1.251 950", "0 1.250", "7 " * 600 + "1.250"])
def test_points_that_may_group_thousands_are_refused(read, delimiter, cells):
    with pytest.raises(ct.InputError, match=r'column I: "1\.25\d" is ambiguous'):
        read(f"year{delimiter}I\n" + "".join(f"{k}{delimiter}{cell}\n" for k, cell in enumerate(cells.split())))


@pytest.mark.parametrize(
    ("cells", "values", "is_assumed"),
    [
        ("950 1.250 1.012.100", [950, 1250, 1012100], False),
        ("950 1.250 12,5", [950, 1250, 12.5], False),
        ("950 1.250 12.5", [950, 1.25, 12.5], False),
        ("950.000 1.250 12.100", [950, 1.25, 12.1], True),
        ("100 60.653 36.788", [100, 60.653, 36.788], True),
    ],
)
def test_one_decimal_mark_serves_a_whole_file(read, recwarn, cells, values, is_assumed):
    text = "year\tI\n" + "".join(f"{k}\t{cell}\n" for k, cell in enumerate(cells.split()))
    assert read(text)["I"].tolist() == values
    assert any("point was taken as the decimal mark" in str(warning.message) for warning in recwarn) == is_assumed


@pytest.mark.parametrize(
    "text",
    [
        '"year" "I"\n"1" 1 500\n"2" 2 370\n',
        '"year" "I" "place"\n"3" 1 500 "New York"\n"8" 2 370 NA\n',
        '"year","I"\n"1",1,500\n"2",2,370\n',
        '"year"\t"I"\n"first"\t1\t500\n"second"\t2\t370\n',
        "year\tI\n1\t1\t500\n2\t2\t370\n",
        '"","year","I"\n"1",1,500\n"2",2,370\n',
    ],
)
def test_r_s_row_names_are_skipped(read, text):
    np.testing.assert_equal(read(text), {"year": [1, 2], "I": [500, 370]})


@pytest.mark.parametrize("text", ["year,I\n1,1,500\n2,2,370", 'year,I\n"2020-01-13",1.5,2\n"2020-01-14",2.5,3'])
def test_a_row_that_is_too_long_is_not_taken_for_r_s(read, text):
    with pytest.raises(ct.InputError, match="line 2: there is a value under no heading"):
        read(text)


def test_an_unknown_column_of_numbers_is_skipped_and_its_likely_name_given(tmp_path):
    (path := tmp_path / "d.csv").write_text("t,population,I,wekly cases\n0,900,5,1\n1,901,6,2\n")
    data, _ = read_series(path, ["I", "daily cases", "weekly cases"], None)
    assert (data.names, data.table.tolist()) == (["t", "I"], [[0, 5], [1, 6]])
    assert "population and wekly cases" in data.notes[0] and 'Did you mean "weekly cases"' in data.notes[1]


def test_a_misspelt_parameter_among_many_columns_is_told_at_once_and_in_the_notes(tmp_path):
    header = [*(f"x{k}" for k in range(20)), "beta", "beta_raw", "gama"]
    (path := tmp_path / "d.csv").write_text(",".join(header) + "\n" + ",".join("1" * len(header)))
    doubt = 'The column "gama" is not used. Did you mean "gamma"?'
    with pytest.warns(ct.ModelWarning) as told:
        data = read_draws(path, ["beta", "gamma"])
    assert [str(warning.message) for warning in told] == data.notes[1:] == [doubt]
