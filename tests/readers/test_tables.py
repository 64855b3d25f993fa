"""read_table, and the property of every reader: the clean result or a DataError, however saved."""

import gzip
import io
import json
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epikit as ek
from epikit.readers import decoding

CLEAN = ek.datasets.pakistan()[["confirmed", "recovered", "deaths"]]
ROWS = CLEAN.astype(int).reset_index()
CSV = ROWS.to_csv(index=False)
BODY = CSV[CSV.index("\n") :]
QUICK = settings(
    phases=["generate"], max_examples=100, deadline=None, derandomize=True, database=None
)


def same(table, expected):
    pd.testing.assert_frame_equal(table, expected, check_index_type=False)


def workbook(change=lambda book: None, **sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    change(book)
    book.save(file)
    return file.getvalue()


TITLED = [["Bulletin"], [], [None, *ROWS], *([None, *row] for row in ROWS.to_numpy())]
SOURCES = {
    "bytes": CSV.encode,
    "text file": lambda: io.StringIO(CSV),
    "binary file": lambda: io.BytesIO(CSV.encode()),
    "upload": lambda: {"name": "x.csv", "content": memoryview(CSV.encode())},
    "frame": lambda: ROWS,
    "indexed frame": lambda: CLEAN.rename_axis(None).tz_localize("Asia/Bangkok"),
    "unnamed dates": CLEAN.rename_axis(None).to_csv().encode,
    "gzip": lambda: gzip.compress(CSV.encode()),
    "xlsx": lambda: workbook(Notes=[["About"], ["us"]], Data=TITLED),
    "json": ROWS.to_json(orient="records", date_format="iso").encode,
    "json lines": ROWS.to_json(orient="records", lines=True, date_format="iso").encode,
    "wrapped json": json.dumps({"data": ROWS.astype(str).to_dict("records")}).encode,
    "example": ek.datasets.example_file,
    "repeated rows": (CSV + BODY).encode,
    "a row of units": CSV.replace("\n", "\nyyyy-mm-dd,persons,persons,persons\n", 1).encode,
    "utf-16 without a mark": lambda: CSV.encode("utf-16-be"),
    "thai": lambda: f"วันที่,ผู้ป่วยสะสม,หายป่วยสะสม,เสียชีวิตสะสม{BODY}".encode("cp874"),
    "french": lambda: f"Date,Cas cumulés,Guéris,Décès{BODY}".encode("cp1252"),
}


@pytest.mark.parametrize("name", SOURCES)
def test_sources_and_formats(name):
    same(ek.read_cases(SOURCES[name]()), ek.case_table(CLEAN))


FORMATS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%y", "%B %d, %Y"]
FORMATS += ["%a, %d %b %Y", "%Y/%m/%d", "%Y-%m-%dT23:30:00-08:00", "%m/%d/%Y 11:00 PM"]
DATE_STYLES = [
    *(lambda d, form=form: d.strftime(form) for form in FORMATS),
    lambda d: str((d - pd.Timestamp("1899-12-30")).days),
    lambda d: str(int(d.timestamp())),
    lambda d: f"{d.day}/{d.month}/{d.year + 543}",
]


@QUICK
@given(
    new=st.lists(st.integers(0, 10**6), min_size=1, max_size=40),
    is_sorted=st.booleans(),
    start=st.dates(pd.Timestamp("2015-01-01").date(), pd.Timestamp("2025-01-01").date()),
    write_date=st.sampled_from(DATE_STYLES),
    marks=st.sampled_from([("", ""), (",", ""), (".", ""), (" ", ""), ("", ",0"), (".", ",00")]),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    header=st.sampled_from(["new_cases", "DAILY CASES", " Cases (new) ", "Neue Fälle", "cases"]),
    title=st.sampled_from(["", "Ministère de la santé\n\n", "Date: 2020-05-01\nBulletin, no. 4\n"]),
    footer=st.sampled_from(["", "\n\n", "Total{0}123\n", "\nSource: us, 2020\n* provisional\n"]),
    rng=st.randoms(use_true_random=True),
)
def test_however_it_is_saved_the_result_is_the_clean_one_or_a_question(
    new, is_sorted, start, write_date, marks, separator, encoding, header, title, footer, rng
):
    new = [500, *(sorted(new) if is_sorted else new)]
    expected = ek.case_table({"new_cases": new}, start=start)
    days = list(map(write_date, expected.index))
    rows = list(zip(days, (f"{n:,}".replace(",", marks[0]) + marks[1] for n in new), strict=True))
    rng.shuffle(rows)
    text = pd.DataFrame(rows, columns=["Date", header]).to_csv(index=False, sep=separator)
    saved = (title + text + footer.format(separator)).encode(encoding)

    # What such a file may leave open, and the answers of someone who knows it.
    answers = {}
    if header == "cases":
        answers["columns"] = {"cases": "new_cases"}
    if expected.index.day.max() <= 12:
        answers["dayfirst"] = write_date(pd.Timestamp("2020-01-31")).startswith("31")
    if marks == ("." if separator != ";" else ",", ""):
        answers["decimal"] = "," if marks[0] == "." else "."
    try:
        same(ek.read_cases(saved), expected)
    except ek.DataError as error:
        assert any(f"{name}=" in str(error).splitlines()[-1] for name in answers), error
        same(ek.read_cases(saved, **answers), expected)


@QUICK
@given(st.data())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(data):
    wide = "Province/State,Country/Region,3/13/20,3/14/20\n,A,1,2\nx,A,3,9\n"
    weeks = "year,week,region,new cases\n2020,52,A,1\n2020,53,A,4\n2021,1,A,3\n2021,1,B,9\n"
    saved = bytearray(data.draw(st.sampled_from([CSV[:130], wide, weeks])).encode())
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(saved) - 1))
        saved[at : at + 1] = data.draw(
            st.sampled_from([b"", *(bytes([c]) for c in b',\n"9\xff-.')])
        )
    try:
        table = data.draw(st.sampled_from([ek.read_cases, ek.read_regions, ek.read_table]))(saved)
    except ek.DataError as error:
        assert str(error).endswith((".", "?", ")"))
    else:
        assert len(table)


def test_a_line_list_keeps_every_column():
    saved = (
        "Invented cases\n\nCode;Town;Age;Weight;Onset;Tested\n"
        "007;Köln;68;70,5;13.05.2015;01.06.2015\n"
        "012;Düren;NA;1,250;99.99.9999;02.06.2015\n* provisional\n"
    )
    table = ek.read_table(saved.encode("cp1252"), dayfirst=True)
    assert table[["Code", "Town", "Weight"]].to_numpy().tolist() == [
        ["007", "Köln", 70.5],
        ["012", "Düren", 1.25],
    ]
    assert table["Tested"].tolist() == list(pd.to_datetime(["2015-06-01", "2015-06-02"]))
    assert table.isna().sum().to_dict() == dict.fromkeys(table, 0) | {"Age": 1, "Onset": 1}


@pytest.mark.download("mers-2015")
def test_the_mers_workbook():
    from epikit.datasets.downloads import fetch_set

    [path] = fetch_set("mers-2015").values()
    table = ek.read_table(path)
    onsets = table["Date of symptoms onset"]
    assert (len(table), onsets.isna().sum(), str(onsets.min().date())) == (185, 13, "2015-05-11")
    assert (table["Status"] == "Deceased").sum() == 36


@pytest.mark.parametrize(
    "text", ["3 März 2020", "3 de marzo de 2020", "3 มี.ค. 2563", "2020年3月3日"]
)
def test_the_names_of_months(text):
    assert ek.read_table(f"n,when\n1,{text}".encode())["when"][0] == pd.Timestamp("2020-03-03")


def test_one_error_asks_all_that_is_open():
    saved = b"when,rate\n01/02/2020,1.234\n02/02/2020,2.345\n"
    with pytest.raises(
        ek.DataError, match=r"read_table\(source, dayfirst=\.\.\., decimal=\.\.\.\)"
    ):
        ek.read_table(saved)
    table = ek.read_table(saved, dayfirst=False, decimal=".")
    assert table.iloc[0].tolist() == [pd.Timestamp("2020-01-02"), 1.234]


def test_a_column_with_an_odd_cell_stays_text():
    with pytest.warns(ek.FitWarning, match="Row 3, column 'onset': '2020-02-30'"):
        table = ek.read_table(b"n,onset\n1,2020-02-03\n2,2020-02-30\n3,2020-02-04")
    assert table["onset"].tolist() == ["2020-02-03", "2020-02-30", "2020-02-04"]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("2020-03-01,1\n2020-03-02,about 5", "Row 3, column 'new_cases': 'about 5'"),
        ("2020-03-01,1\n2020-03-02,inf", "Row 3, column 'new_cases'"),
        ("2020-03-01,1\n2020-02-30,5", "Row 3, column 'date'"),
        ("2020-03-01,1\nyesterday,5", "Row 3, column 'date'"),
        ("2020-03-01,1\n,5\n2020-03-03,1", "Row 3 has a count and no date"),
        ("2020-03-01,1,234", "Row 2 has more cells"),
        ('2020-03-01,"1\n2020-03-02,5\n2020-03-03,5\n', "quote"),
        ("13/03/2020,1\n03/14/2020,5", "Row 3.* is not a date like '13/03/2020'"),
        ("28/02/2020,1\n29/02/2020,1\n2020-01-03,5", "Row 4"),  # as a spreadsheet swaps them
        ("20-03-01,1\n20-03-02,1\n20-03-03,5", "begin with its year"),
        ("13/3/63,1", "Row 2, column 'date'"),
        ("1900-03-01,1\n2020-03-02,5\n2020-03-03,5", "Row 2.*100 years"),
        ("", "no rows"),
    ],
)
def test_bad_cells_are_named(body, cause):
    with pytest.raises(ek.DataError, match=cause):
        ek.read_cases(f"date,new_cases\n{body}".encode())


@pytest.mark.parametrize(
    "source", [b"", b"\x89PNG\0\0\1", b"PK\x03\x04x", b"\x1f\x8bx", b"[{]", "no such file", 5, CSV]
)
def test_what_is_no_table(source):
    with pytest.raises(ek.DataError):
        ek.read_table(source)


def test_limits(monkeypatch, tmp_path):
    def far_cell(book):
        book["A"]["XFD1000000"] = 1

    with pytest.raises(ek.DataError, match="30,000,000 cells"):
        ek.read_table(workbook(far_cell, A=TITLED))
    with pytest.raises(ek.DataError, match="40,000 columns"):
        ek.read_table(b"date,new" + b"," * 50_000)
    monkeypatch.setattr(decoding, "MAX_BYTES", 10_000)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/sheet.xml", CSV * 9)
    (tmp_path / "big.csv").write_text(CSV * 9)
    for source in tmp_path / "big.csv", gzip.compress(CSV.encode() * 9), packed.getvalue():
        with pytest.raises(ek.DataError, match="beyond the limit"):
            ek.read_table(source)
    monkeypatch.setattr(decoding, "MAX_ROWS", 50)
    for source in CSV.encode(), ROWS:
        with pytest.raises(ek.DataError, match="50 rows"):
            ek.read_table(source)


def test_several_worksheets_and_a_hidden_one():
    sheets = {"Old": TITLED[:9], "New": TITLED}
    with pytest.raises(ek.DataError, match="sheet=: 'Old', 'New'"):
        ek.read_table(workbook(**sheets))
    hidden = workbook(lambda book: setattr(book["Old"], "sheet_state", "hidden"), **sheets)
    assert (len(ek.read_table(hidden)), len(ek.read_table(hidden, sheet="Old"))) == (61, 6)


def test_a_formula_without_a_saved_value_is_no_blank():
    with pytest.raises(ek.DataError, match="B3 has no saved value"):
        ek.read_cases(workbook(A=[("date", "new"), ("2020-03-01", 4), ("2020-03-02", "=B2+2")]))


def test_a_workbook_that_counts_its_days_from_1904():
    def on_a_mac(book):
        book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904

    same(ek.read_cases(workbook(on_a_mac, A=TITLED)), ek.case_table(CLEAN))
    unformatted = workbook(on_a_mac, A=[("date", "new"), (42794, 4), (42795, 7)])
    with pytest.raises(ek.DataError, match="Row 2.*1904. Format it as a date"):
        ek.read_cases(unformatted)
    with pytest.warns(ek.FitWarning, match="1904"):
        assert ek.read_table(unformatted)["date"].tolist() == ["42794", "42795"]


def test_a_strict_open_xml_workbook():
    strict, purl = io.BytesIO(), b"http://purl.oclc.org/ooxml/"
    with (
        zipfile.ZipFile(io.BytesIO(workbook(A=TITLED))) as old,
        zipfile.ZipFile(strict, "w") as new,
    ):
        for name in old.namelist():
            xml = old.read(name)
            for part, ending in (
                (b"spreadsheetml", b"/main"),
                (b"officeDocument", b"/relationships"),
            ):
                usual = b"http://schemas.openxmlformats.org/" + part + b"/2006" + ending
                xml = xml.replace(usual, purl + part + ending)
            new.writestr(name, xml)
    same(ek.read_cases(strict.getvalue()), ek.case_table(CLEAN))
