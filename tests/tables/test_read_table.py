import gzip

import pandas as pd
import pytest

import harness

CLEAN = "year,port,sst,catch\n2001,Ålesund,21.5,3\n2002,Vigo,,0\n2003,Vigo,9.25,12\n"
EXPECTED = {
    "year": [2001, 2002, 2003],
    "port": ["Ålesund", "Vigo", "Vigo"],
    "sst": [21.5, None, 9.25],
    "catch": [3, 0, 12],
}
SAVED = {
    "clean": CLEAN.encode(),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "windows lines": CLEAN.replace("\n", "\r\n").encode(),
    "old mac lines": CLEAN.replace("\n", "\r").encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "declared separator": ("sep=|\n" + CLEAN.replace(",", "|")).encode(),
    "empty column": CLEAN.replace("\n", ",\n").encode(),
    "spaced header": CLEAN.replace("year,port", " year , port").encode(),
    "spaced separator": CLEAN.replace(",,", ",NA,").replace(",", ", ").encode(),
    "no last line end": CLEAN.strip().encode(),
}


def read(tmp_path, content, **options):
    path = tmp_path / "logbook.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return harness.read_table(path, **options)


@pytest.mark.parametrize("form", SAVED)
def test_however_it_was_saved(tmp_path, form):
    pd.testing.assert_frame_equal(read(tmp_path, SAVED[form]), pd.DataFrame(EXPECTED))


@pytest.mark.parametrize(
    ("content", "note"),
    [("Logbook,,,\n\n" + CLEAN, "1 line above the header"), (CLEAN + ",,,\n,,,\n", "2 empty rows")],
)
def test_what_is_skipped_is_counted(tmp_path, content, note):
    with pytest.warns(harness.HarnessWarning, match=note):
        pd.testing.assert_frame_equal(read(tmp_path, content), pd.DataFrame(EXPECTED))


def test_a_named_encoding(tmp_path):
    assert read(tmp_path, CLEAN.encode("cp1252"), encoding="cp1252")["port"][0] == "Ålesund"


def test_a_column_of_row_names_is_not_a_title(tmp_path):
    assert list(read(tmp_path, '"","x"\n"1",5\n"2",6\n').columns) == ["", "x"]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", "is empty"),
        ("year,catch\n", "a header but no rows"),
        (CLEAN.encode("cp1252"), "line 2: the text is not utf-8"),
        (CLEAN + "2004,Vigo,1\n", "line 5: expected 4 values but found 3"),
        (CLEAN + '2004,Vigo,1,"2\n2005,Vigo,1,2\n', "line 5: a quote is never closed"),
        ("a,b\n1,2,3\n4,5,6\n", "the header has 2 names"),
        ("a\thooks\n1\t4,700\n2\t900\n", "4,700 could have decimals or thousands"),
        (b"PK\x03\x04", "Save it as CSV"),
        (b"\x1f\x8bbroken", "gzip archive is damaged"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, content, expected):
    with pytest.raises(harness.InputError, match=r"logbook\.csv") as caught:
        read(tmp_path, content)
    assert expected in str(caught.value)


@pytest.mark.r
def test_types_are_those_of_read_csv(r, tmp_path):
    content = (
        "a,b,c,d,e,f,g,h,i,j,k\n"
        'T,true,"1",1e3,NA,None, 1,3000000000,inf,True,x\n'
        'FALSE,false,"2",,,,2,1,NaN,False,"NA"\n'
    )
    ours = read(tmp_path, content)
    theirs = r.run(
        "probe_types", {"table": {"csv": ours.attrs["source"], "respell": True}}, ["probes.R"]
    )
    kinds = {"b": "logical", "i": "integer", "f": "double", "O": "character"}
    assert [kinds[dtype.kind] for dtype in ours.dtypes] == theirs["types"]
    assert ours.isna().sum().tolist() == theirs["missing"]
