import bz2
import gzip
import hashlib
import io
import lzma
import unicodedata
import zipfile

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import harness
from harness.files.reading import read_bytes
from harness.tables.dataset import Dataset
from harness.tables.options import ReadOptions

CLEAN = "year,port,sst,catch\n2001,Ålesund,21.5,3\n2002,Vigo,,0\n2003,Vigo,9.25,12\n"
EXPECTED = {
    "year": [2001, 2002, 2003],
    "port": ["Ålesund", "Vigo", "Vigo"],
    "sst": [21.5, None, 9.25],
    "catch": [3, 0, 12],
}


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


SAVED = {
    "clean": CLEAN.encode(),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "windows lines": CLEAN.replace("\n", "\r\n").encode(),
    "old mac lines": CLEAN.replace("\n", "\r").encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip from a Mac": zipped(**{"a/sets.csv": CLEAN, "__MACOSX/._sets.csv": "x", "README": "x"}),
    "accents apart": unicodedata.normalize("NFD", CLEAN).encode(),
    "SAS's missing": CLEAN.replace(",,", ",.,").encode(),
    "quoted decimal commas": CLEAN.replace("21.5", '"21,5"').replace("9.25", '"9,25"').encode(),
    "full-width digits": CLEAN.replace("21.5", "２１．５").encode(),
    "padded with NUL": CLEAN.replace("Vigo", "Vigo\0\0").encode(),
    "line break in a header": CLEAN.replace("sst", '"sst\n"').encode(),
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
    [
        ("Logbook,,,\n\n" + CLEAN, "1 line above the header"),
        ("Logbook of Vigo, Spain, 2001-2003\n" + CLEAN, "1 line above the header"),
        ("Exported:,2024-01-11\nSource:,Vigo\n" + CLEAN, "2 lines above the header"),
        ("Where,,What,\n" + CLEAN, "1 line above the header"),
        (CLEAN + ",,,\n,,,\n", "2 empty rows"),
        (CLEAN + "\nSource: observers, Vigo\n", '1 line below the table: "Source'),
        (CLEAN + "* Provisional,,,\n", "1 line below the table"),
        (CLEAN + "Exported:,2024-01-11\n", "1 line below the table"),
        (CLEAN + ",Source,observers,\nExported:,2024-01-11,,\n", "2 lines below the table"),
        (CLEAN + "Total,,30.75,15\n", 'the last row, "Total"'),
        (CLEAN.replace("catch\n", "catch\n,,°C,fish\n"), "a row of units: °C, fish"),
        (CLEAN.replace("2003", "year,port,sst,catch\n2003"), "1 repeat of the header"),
    ],
)
def test_what_is_skipped_is_counted(tmp_path, content, note):
    with pytest.warns(harness.HarnessWarning, match=note):
        pd.testing.assert_frame_equal(read(tmp_path, content), pd.DataFrame(EXPECTED))


@pytest.mark.parametrize(
    ("encoding", "ports"),
    [
        ("cp1252", ["Ålesund"]),
        ("cp1252", ["São Tomé", "A Coruña", "Açores", "35°N"]),
        ("cp1252", ["CONCEIÇÃO", "ÅLESUND"]),
        ("cp932", ["気仙沼"]),
        ("cp932", ["東北", "北海道", "第8まぐろ丸"]),
        ("cp950", ["東港", "蘇澳", "高雄"]),
        ("cp950", ["大目鮪", "長鰭鮪", "水鯊"]),
    ],
)
def test_a_code_page_is_worked_out_and_told(tmp_path, encoding, ports):
    text = "year,port\n" + "2001,A\n" * 9000 + "".join(f"2001,{port}\n" for port in ports)
    with pytest.warns(harness.HarnessWarning, match=f"read as {encoding}"):
        assert read(tmp_path, text.encode(encoding))["port"].tolist()[9000:] == ports


@pytest.mark.parametrize(
    ("encoding", "port"), [("big5", "高雄"), ("cp949", "부산"), ("cp1251", "Мурманск")]
)
def test_a_code_page_in_doubt_is_asked_for(tmp_path, encoding, port):
    content = f"year,port\n2001,{port}\n".encode(encoding)
    with pytest.raises(harness.InputError, match=r"line 2: .* --encoding"):
        read(tmp_path, content)
    assert read(tmp_path, content, encoding=encoding)["port"][0] == port


@pytest.mark.parametrize(
    ("content", "decimal", "hooks"),
    [
        ('sst,hooks\n1.5,"4,700"\n2,900\n', None, 4700),
        ("sst;hooks\n1,5;4.700\n2;900\n", None, 4700),
        ("sst;hooks\n1,5;4,700\n2;900\n", None, 4.7),
        ("sst;hooks\n1;4\u00a0700,5\n2;900\n", None, 4700.5),
        ("sst;hooks\n1;4'700\n2;900\n", None, 4700),
        ('sst,hooks\n1,"4,700"\n2,"1,200,000"\n', None, 4700),
        ("sst,hooks\n1,4.700\n2,900\n", None, 4.7),
        ("sst\thooks\n1\t4,700\n2\t900\n", ".", 4700),
        ("sst\thooks\n1\t4,700\n2\t900\n", ",", 4.7),
        ("sst;hooks\n1;4.700\n2;900\n", ",", 4700),
        ('sst,hooks\n1.5,"1,2"\n2,3\n', None, "1,2"),
    ],
)
def test_thousands_and_decimals(tmp_path, content, decimal, hooks):
    assert read(tmp_path, content, decimal=decimal)["hooks"][0] == hooks


@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=6),
    st.sampled_from([(",", "."), (".", ","), (" ", ","), ("'", "."), ("", ",")]),
    st.sampled_from(",;\t|"),
)
def test_numbers_survive_any_convention(tmp_path, hundredths, marks, separator):
    numbers = [n / 100 for n in hundredths]
    spelled = [f"{x:,.2f}".translate({44: marks[0], 46: marks[1]}) for x in numbers]
    content = f"year{separator}kg\n" + "".join(f'2001{separator}"{x}"\n' for x in spelled)
    assert read(tmp_path, content)["kg"].tolist() == numbers


def test_the_other_options(tmp_path):
    content = "a,b,c\nyear,port,sst\n2001,n/a,-999\n2002,Vigo,n/a\n2003,Vigo,1.5\n"
    found = read(
        tmp_path, zipped(first=CLEAN, second=content), sheet="Second", skip=1, missing=["n/a", -999]
    )
    expected = {
        "year": [2001, 2002, 2003],
        "port": [None, "Vigo", "Vigo"],
        "sst": [None, None, 1.5],
    }
    pd.testing.assert_frame_equal(found, pd.DataFrame(expected))


def test_the_hash_is_of_the_unpacked_content_and_the_choices(tmp_path):
    hashes = set()
    for form in ("clean", "gzip", "xz", "zip from a Mac"):
        (tmp_path / form).write_bytes(SAVED[form])
        hashes.add(Dataset.of(tmp_path / form, "utf-8").sha256)
    assert hashes == {hashlib.sha256(CLEAN.encode()).hexdigest()}
    assert Dataset.of(tmp_path / "clean", ReadOptions(missing=("0",))).sha256 not in hashes


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lambda b: zipped(a=b)])
def test_a_size_limit_holds_packed_or_not(tmp_path, pack):
    (tmp_path / "big").write_bytes(pack(b"0,1\n" * 2501))
    with pytest.raises(harness.InputError, match="larger than"):
        read_bytes(tmp_path / "big", limit=10_000)


def test_a_file_beyond_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2_000_000_001)
    with pytest.raises(harness.InputError, match="larger than 2,000 MB"):
        harness.read_table(tmp_path / "huge.csv")


def test_a_column_of_row_names_is_not_a_title(tmp_path):
    assert list(read(tmp_path, '"","x"\n"1",5\n"2",6\n').columns) == ["", "x"]
    assert read(tmp_path, '"x"\t"y"\n"1"\t5\t7\n"2"\t6\t8\n')["x"].tolist() == [5, 6]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", "is empty"),
        ("year,catch\n", "a header but no rows"),
        (CLEAN.encode() + b"2004,Mar\xedn,1,2\n", "line 5: the text is not utf-8"),
        (CLEAN + "2004,Vigo,1\n", "line 5: expected 4 values but found 3"),
        (CLEAN + '2004,Vigo,1,"2\n2005,Vigo,1,2\n', "line 5: a quote is never closed"),
        ("a,b\n1,2,3\n4,5,6\n", "the header has 2 names"),
        ("a\thooks\n1\t4,700\n2\t900\n", "4,700 could have decimals or thousands"),
        ("a;hooks\n1;4.700\n2;900\n", '--decimal "," if it is 4700'),
        (zipped(a=CLEAN, b=CLEAN), "a, b. Choose with --sheet a,"),
        (b"PK\x03\x04", "damaged or cut short"),
        (b"%PDF-1.4", "Save it as CSV"),
        (b"PAR1\x15 cut short", "cannot be read as Parquet"),
        (b"RDX3\nX\n\0\0", "cannot be read as R data"),
        (b"\xd0\xcf\x11\xe0", "cannot be read as a workbook"),
        (bytes(12) + b"\xc2\xea\x81\x60", "cannot be read as SAS data"),
        ("a," * 20_001 + "\n", "the limit is 20,000"),
        (b"\x1f\x8bbroken", "damaged or cut short"),
    ],
    ids=lambda value: ascii(value)[:30],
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
