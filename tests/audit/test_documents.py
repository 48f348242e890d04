"""Finding typed tables in documents. All of them are made here, and their numbers are simulated."""

import html
import io
import zipfile
from random import Random

import pytest

from benchmarks.typeset import documents
from benchmarks.typeset.tables import KINDS
from harness import InputError, audit_file, audit_text

# Each CV is the SE over the CPUE.
HEADERS = ("Year", "Std. CPUE", "SE", "CV")
ROWS = tuple(
    (str(2001 + k), f"{x:.3f}", f"{x * cv:.3f}", f"{cv:.3f}")
    for k, (x, cv) in enumerate(
        [
            (1.831, 0.312),
            (2.447, 0.225),
            (0.917, 0.442),
            (1.343, 0.358),
            (3.072, 0.189),
            (2.216, 0.276),
        ]
    )
)
WRONG = (*ROWS[:2], ("2003", "0.917", "0.405", "0.942"), *ROWS[3:])
CAPTION = "Table 2. A simulated index."
PROSE = "the words of a page column that runs beside a table"


def pdf(*pages, turned=False, trailer=""):
    """Each page is a list of x, y, text and perhaps a size, in Helvetica and in that order."""
    kids = " ".join(f"{4 + 2 * k} 0 R" for k in range(len(pages)))
    objects = [
        "<< /Type /Catalog /Pages 2 0 R >>",
        f"<< /Type /Pages /Kids [{kids}] /Count {len(pages)} /MediaBox [0 0 700 800] >>",
        "<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica /Encoding /WinAnsiEncoding >>",
    ]
    for k, page in enumerate(pages):
        stream = "" if page else "0 0 99 99 re f"
        for x, y, text, *size in page:
            place = f"0 1 -1 0 {y} {x}" if turned else f"1 0 0 1 {x} {780 - y}"
            shown = text.replace("(", r"\(").replace(")", r"\)")
            stream += f"BT /F {(size or [10])[0]} Tf {place} Tm ({shown}) Tj ET\n"
        font = "/Resources << /Font << /F 3 0 R >> >>"
        objects.append(f"<< /Type /Page /Parent 2 0 R {font} /Contents {5 + 2 * k} 0 R >>")
        objects.append(f"<< /Length {len(stream)} >>\nstream\n{stream}\nendstream")
    body = "".join(f"{k} 0 obj\n{content}\nendobj\n" for k, content in enumerate(objects, 1))
    return f"%PDF-1.4\n{body}trailer\n<< /Root 1 0 R {trailer} >>\n%%EOF".encode()


def placed(rows, left=40, top=60, width=65):
    cells = ((r, k, cell) for r, row in enumerate(rows) for k, cell in enumerate(row))
    return [(left + width * k, top + 13 * r, cell) for r, k, cell in cells if cell]


def captioned(rows, left=40):
    return [(left, 40, CAPTION), *placed(rows, left)]


def folded(rows):
    return [HEADERS * 2, *(a + b for a, b in zip(rows[:3], rows[3:], strict=True))]


def lines(rows, separator, start="", end=""):
    return "".join(f"{start}{separator.join(row)}{end}\n" for row in rows)


def word(rows, before=""):
    def paragraph(text):
        return f"<w:p><w:r><w:t>{text}</w:t></w:r></w:p>"

    cells = ("".join(f"<w:tc>{paragraph(cell)}</w:tc>" for cell in row) for row in rows)
    table = "".join(f"<w:tr>{row}</w:tr>" for row in cells)
    body = f"<w:body>{paragraph(CAPTION)}<w:tbl>{table}</w:tbl></w:body>"
    return documents.packed(f'{before}<w:document xmlns:w="w">{body}</w:document>')


LAYOUTS = {
    "plain.pdf": lambda rows: pdf(captioned([HEADERS, *rows])),
    "landscape.pdf": lambda rows: pdf(captioned([HEADERS, *rows]), turned=True),
    "folded.pdf": lambda rows: pdf(captioned(folded(rows))),
    "columns.pdf": lambda rows: pdf(
        [*placed([[PROSE]] * 12, top=34), *captioned([HEADERS, *rows], left=330)]
    ),
    "continued.pdf": lambda rows: pdf(
        [*captioned([HEADERS, *rows[:2]]), (300, 750, "1")], placed(rows[2:])
    ),
    "header_again.pdf": lambda rows: pdf(
        captioned([HEADERS, *rows[:4]]),
        [(40, 40, "Table 2. Continued."), *placed([HEADERS, *rows[4:]])],
    ),
    "header_alone.pdf": lambda rows: pdf(captioned([HEADERS]), placed(rows)),
    "wrapped_header.pdf": lambda rows: pdf(
        captioned([("", "Std.", "", ""), ("Year", "CPUE", "SE", "CV"), *rows])
    ),
    "caption_below.pdf": lambda rows: pdf([*placed([HEADERS, *rows]), (40, 160, CAPTION)]),
    "numbered_lines.pdf": lambda rows: pdf(
        [
            *captioned([HEADERS, *rows]),
            *placed([[str(k)] for k in range(97, 104)], 5),
            (5, 40, "96"),
        ]
    ),
    "uneven_tabs.txt": lambda rows: f"{CAPTION}\n" + lines([HEADERS], "\t") + lines(rows, "\t\t"),
    "paper.docx": lambda rows: word([HEADERS, *rows]),
    "pipes.md": lambda rows: (
        f"**{CAPTION}**\n\n" + lines([HEADERS, ["---"] * 4, *rows], " | ", "| ", " |")
    ),
    "tabs.txt": lambda rows: f"{CAPTION}\n\n" + lines([HEADERS, *rows], "\t"),
    "spaces.txt": lambda rows: f"{CAPTION}\n" + lines([HEADERS, *rows], " "),
    "fixed.txt": lambda rows: (
        f"{CAPTION}\n\n"
        + lines([[cell.rjust(11) for cell in row] for row in [HEADERS, ["-" * 9] * 4, *rows]], "")
    ),
    "across.txt": lambda rows: f"{CAPTION}\n" + lines(zip(HEADERS, *rows, strict=True), "\t"),
    "page.html": lambda rows: (
        f"<script>alert(1)</script><p>{CAPTION}</p>\n<table>"
        + lines([map(html.escape, row) for row in [HEADERS, *rows]], "<td>", "<tr><td>")
        + "</table>"
    ),
    "paper.tex": lambda rows: (
        f"\\begin{{table}}\\caption{{{CAPTION}}}\\begin{{tabular}}{{lrrr}}\n"
        + lines([HEADERS, *rows], "} & \\textbf{", "\\cellcolor{gray!6}{", "} \\\\ \\hline % a & b")
        + "\\end{tabular}\\end{table}"
    ),
}


@pytest.fixture
def audit(tmp_path):
    def run(content, name="paper.pdf"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return audit_file(tmp_path / name)

    return run


def alarms(result):
    return [f for f in result.findings if f.verdict == "inconsistent"]


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_table_is_read_whole_and_its_error_found(audit, name):
    right = audit(LAYOUTS[name](ROWS), name)
    (table,) = right.tables
    assert (table.headers, table.rows, table.caption) == (HEADERS, ROWS, CAPTION)
    assert (table.kind, table.numbers_checked, alarms(right), right.unread) == ("index", 18, [], ())
    wrong = audit(LAYOUTS[name](WRONG), name)
    (alarm,) = alarms(wrong)
    assert (alarm.source, alarm.table, alarm.printed) == (name, 1, "0.942")
    page = 2 if name in ("continued.pdf", "header_alone.pdf") else 1
    assert alarm.page == (page if name.endswith("pdf") else None)
    assert wrong.tables[0].marks == {(2, 3): "inconsistent"}


@pytest.mark.parametrize("suffix", ["docx", "tex"])
def test_simulated_tables_of_every_kind(audit, suffix):
    random = Random(3)
    style = documents.Style(thousands=" ", footnotes=True, folded=True)
    write = documents.word if suffix == "docx" else documents.latex
    tables = [kind(random) for kind in KINDS]
    result = audit(write(tables, style), f"paper.{suffix}")
    assert [(t.kind, t.n_rows) for t in result.tables] == [(t.kind, len(t.rows)) for t in tables]
    assert alarms(result) == [] and result.share_checked > 0.8


def test_blank_cells_keep_their_columns_under_a_header_of_two_rows(audit):
    rows = [(r[0], *(("", "") if k < 2 else r[1:3]), *r[1:3]) for k, r in enumerate(ROWS)]
    spanners = [(130, 47, "Observer"), (262, 47, "Logbook")]
    (table,) = audit(
        pdf([*spanners, *placed([("Year", "CPUE", "SE", "CPUE", "SE"), *rows])])
    ).tables
    assert table.headers[1:] == ("Observer CPUE", "Observer SE", "Logbook CPUE", "Logbook SE")
    assert table.rows == tuple(rows)


def test_wrapped_labels_blocks_thousands_and_a_raised_mark(audit):
    rows = [
        ("Model", "Df", "Deviance", "Resid. Dev"),
        ("Binomial part",),
        ("Null", "", "", "12 297.4"),
        ("Year +", "9", "116.1", "12 181.3"),
        ("Area",),
        ("Month", "11", "70.9", "12 110.4"),
        ("Positive part",),
        ("Null", "", "", "903.5"),
        ("Year", "9", "44.2", "859.3"),
    ]
    page = captioned(rows)
    page.insert(page.index((170, 125, "70.9")) + 1, (189.6, 121, "2", 6))
    result = audit(pdf(page))
    assert result.tables[0].rows[1:4] == (
        ("Binomial part", "Year + Area", "9", "116.1", "12 181.3"),
        ("Binomial part", "Month", "11", "70.9^2", "12 110.4"),
        ("Positive part", "Null", "", "", "903.5"),
    )
    assert [f.verdict for f in result.findings if f.check == "change"] == ["consistent"] * 3


def test_a_null_model_alone_before_a_page_break(audit):
    rows = [("Term", "Df", "Deviance", "Resid. Dev"), ("Null", "", "", "903.5")]
    rest = [("Year", "9", "44.2", "859.3"), ("Area", "3", "20.1", "839.2")]
    (table,) = audit(pdf(captioned(rows), placed([rows[0], *rest]))).tables
    assert table.rows == (rows[1], *rest)


def test_numbers_that_wrap_inside_their_cells_are_joined(audit):
    quarters = [f"{2001.125 + k / 4}" for k in range(6)]
    halves = [[(q[:6],), (q[6:], *row[1:])] for q, row in zip(quarters, ROWS, strict=True)]
    (table,) = audit(pdf(captioned([HEADERS, *(line for row in halves for line in row)]))).tables
    assert [row[0] for row in table.rows] == quarters


def test_a_page_number_under_a_column_is_not_part_of_its_last_number(audit):
    (table,) = audit(pdf(captioned([HEADERS, *ROWS, ("", "", "", "34")]))).tables
    assert table.rows == ROWS


def test_cells_with_an_error_or_limits_in_brackets_are_split():
    rows = [(year, f"{x} ({se})", cv) for year, x, se, cv in WRONG]
    result = audit_text(lines([("Year", "CPUE (SE)", "CV"), *rows], "\t"))
    assert result.tables[0].rows == WRONG and [f.printed for f in alarms(result)] == ["0.942"]
    rows = [(year, x, f"{float(x) / 2:.3f}–{float(x) * 2:.3f}") for year, x, *_ in ROWS]
    assert audit_text(lines([("Year", "CPUE", "95% CI"), *rows], "\t")).numbers_checked == 18


def test_merged_cells_in_html():
    head = '<tr><th rowspan=2>Year<th colspan="3">Logbook<tr><th>CPUE<sup>a</sup><th>SE<th>CV'
    (table,) = audit_text(f"<table>{head}{lines(ROWS, '<td>', '<tr><td>')}</table>").tables
    assert table.headers == ("Year", "Logbook CPUE^a", "Logbook SE", "Logbook CV")
    assert table.numbers_checked == 18


def test_what_could_not_be_read_is_listed(audit):
    result = audit(pdf(captioned([HEADERS, *ROWS]), [], [(40, 40, "Table 3. A picture.")]))
    assert [(u.page, u.caption) for u in result.unread] == [(2, ""), (3, "Table 3. A picture.")]
    assert "no text layer" in result.unread[0].reason


def test_a_figures_ticks_are_no_row():
    printout = "Estimate Std. Error z value Pr(>|z|)\n(Intercept) 3.69 0.05 81.30 0\n"
    printout += "woolB -0.21 0.05 -3.99 0\n\nFigure 1. Effects.\n\nwool [B]\n-0.6 -0.4 -0.2 0.0\n"
    result = audit_text(printout)
    assert (result.summaries[0].n_coefficients, alarms(result), result.tables) == (2, [], ())


def archive(name, content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
        packed.writestr("[Content_Types].xml", "")
        packed.writestr(name, content)
    return buffer.getvalue()


LOCK = f"/Encrypt << /Filter /Standard /V 1 /R 2 /P -4 /O <{'ab' * 32}> /U <{'cd' * 32}> >>"
REFUSED = {
    "locked.pdf": (lambda: pdf(captioned(ROWS), trailer=LOCK), "is encrypted"),
    "cut.pdf": (lambda: pdf(captioned(ROWS))[:150], "damaged or cut short"),
    "long.pdf": (lambda: pdf(*[[]] * 1001), "the limit is 1,000"),
    "locked.docx": (lambda: b"\xd0\xcf\x11\xe0" + bytes(600), "is encrypted"),
    "cut.docx": (lambda: word(ROWS)[:300], "damaged or cut short"),
    "text.docx": (lambda: b"plain text", "damaged or cut short"),
    "torn.docx": (lambda: archive("word/document.xml", "<a><b>"), "damaged or cut short"),
    "deep.docx": (lambda: archive("word/document.xml", "<a>" * 5000 + "</a>" * 5000), "damaged"),
    "slides.docx": (lambda: archive("ppt/slide.xml", ""), "is no Word document"),
    "large.docx": (lambda: archive("word/document.xml", bytes(50_000_001)), "more than 50 MB"),
    "entity.docx": (
        lambda: word(ROWS, '<!DOCTYPE d [<!ENTITY e SYSTEM "other.txt">]>'),
        "declares a document type",
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_bad_document_is_refused_by_name(audit, name):
    content, message = REFUSED[name]
    with pytest.raises(InputError, match=f"{name}.* {message}|{name} {message}"):
        audit(content(), name)


def test_latex_includes_no_other_file(audit, tmp_path):
    (tmp_path / "other.tex").write_text(LAYOUTS["paper.tex"](WRONG), "utf-8")
    assert audit("\\input{other.tex}", "main.tex").tables == ()
