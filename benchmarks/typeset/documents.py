"""Tables written as LaTeX and as Word documents, in varied styles."""

import io
import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random
from xml.sax.saxutils import escape

from benchmarks.typeset.tables import Table

PROSE = (
    "These numbers were simulated to try a reader of tables, and they describe no real fishery. "
    "In 2003 some 120 vessels set 4,500 hooks each, at depths of 50 to 300 m, over 12 months. "
) * 4
_LONG = 40
_NAMESPACE = 'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"'
_OFFICE = "http://schemas.openxmlformats.org"


@dataclass(frozen=True)
class Style:
    rules: str = "horizontal"
    align: str = "r"
    thousands: str = ""
    font: int = 0
    two_columns: bool = False
    landscape: bool = False
    folded: bool = False
    caption_below: bool = False
    footnotes: bool = False
    repeats_header: bool = True

    @classmethod
    def drawn(cls, random: Random) -> "Style":
        page = random.choice(["portrait", "portrait", "two columns", "landscape"])
        return cls(
            rules=random.choice(["horizontal", "horizontal", "grid", "none"]),
            align=random.choice("rrcl"),
            thousands=random.choice(["", ",", " "]),
            font=random.randrange(3),
            two_columns=page == "two columns",
            landscape=page == "landscape",
            folded=page == "landscape" and random.random() < 0.7,
            caption_below=random.random() < 0.2,
            footnotes=random.random() < 0.4,
            repeats_header=random.random() < 0.5,
        )


def printed(table: Table, style: Style) -> tuple[list[str], list[list[str]]]:
    """The headers and the rows as they are to appear. A footnote's mark follows a caret."""
    rows = [[row[0], *(_grouped(cell, style.thousands) for cell in row[1:])] for row in table.rows]
    if style.footnotes:
        rows[2][2] += "^1"
        rows[3][0] += "^a"
    if not (style.folded and table.headers[0] == "Year" and not table.groups):
        return table.headers, rows
    half = len(rows) // 2
    return table.headers * 2, [a + b for a, b in zip(rows[:half], rows[half:], strict=True)]


def _grouped(cell: str, separator: str) -> str:
    return re.sub(r"^-?\d{4,}", lambda whole: f"{int(whole[0]):,}".replace(",", separator), cell)


def _is_wordy(table: Table, column: int) -> bool:
    return table.rows[0][column % len(table.headers)][:1].isalpha()


def latex(tables: Sequence[Table], style: Style) -> str:
    font = ["lmodern", "mathptmx", "helvet"][style.font]
    lines = [
        rf"\documentclass[10pt{',twocolumn' if style.two_columns else ''}]{{article}}",
        rf"\usepackage[margin=15mm{',landscape' if style.landscape else ''}]{{geometry}}",
        rf"\usepackage[T1]{{fontenc}}\usepackage{{lmodern,booktabs,longtable,{font}}}",
        r"\renewcommand{\familydefault}{\sfdefault}" if font == "helvet" else "",
        r"\begin{document}",
    ]
    for table in tables:
        lines += [PROSE, "", *_latex_table(table, style), ""]
    return "\n".join([*lines, r"\end{document}"])


def _tex(cell: str) -> str:
    cell = re.sub(r"(?<=\d) (?=\d{3})", r"\\,", cell).replace("%", r"\%").replace("<", "$<$")
    return re.sub(r"\^(\w)", r"$^{\1}$", re.sub("^-", "$-$", cell)).replace("Δ", r"$\Delta$")


def _latex_table(table: Table, style: Style) -> list[str]:
    headers, rows = printed(table, style)
    label = "p{18mm}" if style.two_columns else "p{42mm}"
    columns = [label if _is_wordy(table, k) else style.align for k in range(len(headers))]
    is_grid = style.rules == "grid"
    specification = f"|{'|'.join(columns)}|" if is_grid else "".join(columns)
    rule = {"horizontal": r"\midrule", "grid": r"\hline", "none": ""}[style.rules]
    names = [_tex(name) for name in headers]
    if style.two_columns or style.folded:
        names = [r"\shortstack{" + name.replace(" ", r"\\", 1) + "}" for name in names]
    head = [rule, " & ".join(names) + r" \\", rule]
    if table.groups:
        spans = (rf"\multicolumn{{{width}}}{{c}}{{{name}}}" for name, width in table.groups)
        head.insert(1, " & ".join(spans) + r" \\")
    body = [" & ".join(map(_tex, row)) + r" \\" + (rule if is_grid else "") for row in rows]
    caption = rf"\caption{{{table.caption}}}"
    if len(rows) > _LONG and not style.two_columns:
        again = [r"\endfirsthead", *head, r"\endhead"] if style.repeats_header else []
        start = [rf"\begin{{longtable}}{{{specification}}}", caption + r" \\"]
        return [*start, *head, *again, *body, r"\end{longtable}"]
    tabular = [rf"\begin{{tabular}}{{{specification}}}", *head, *body, rule, r"\end{tabular}"]
    parts = [*tabular, caption] if style.caption_below else [caption, *tabular]
    size = r"\scriptsize\setlength{\tabcolsep}{4pt}" if style.two_columns else r"\small"
    return [r"\begin{table}[htp]\centering" + size, *parts, r"\end{table}"]


def word(tables: Sequence[Table], style: Style) -> bytes:
    body = []
    for number, table in enumerate(tables, start=1):
        caption = _paragraph(f"Table {number}. {table.caption}", style, "l")
        parts = [caption, _word_table(table, style)]
        body += [_paragraph(PROSE, style, "j"), *(parts[::-1] if style.caption_below else parts)]
        body.append("<w:p/>")
    size = 'w:w="16838" w:h="11906"' if style.landscape else 'w:w="11906" w:h="16838"'
    margins = " ".join(f'w:{side}="800"' for side in ("top", "bottom", "left", "right"))
    columns = f'<w:cols w:num="{2 if style.two_columns else 1}" w:space="400"/>'
    page = f"<w:sectPr><w:pgSz {size}/><w:pgMar {margins}/>{columns}</w:sectPr>"
    return packed(f"<w:document {_NAMESPACE}><w:body>{''.join(body)}{page}</w:body></w:document>")


def packed(document: str) -> bytes:
    """The least that makes a Word file of its main part."""
    main = "application/vnd.openxmlformats-officedocument.wordprocessingml.document.main+xml"
    relationships = "application/vnd.openxmlformats-package.relationships+xml"
    parts = {
        "[Content_Types].xml": f'<Types xmlns="{_OFFICE}/package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{relationships}"/>'
        f'<Override PartName="/word/document.xml" ContentType="{main}"/></Types>',
        "_rels/.rels": f'<Relationships xmlns="{_OFFICE}/package/2006/relationships">'
        f'<Relationship Id="r1" Type="{_OFFICE}/officeDocument/2006/relationships/officeDocument" '
        'Target="word/document.xml"/></Relationships>',
        "word/document.xml": document,
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, xml in parts.items():
            archive.writestr(name, xml)
    return buffer.getvalue()


def _paragraph(text: str, style: Style, align: str) -> str:
    font = ["Liberation Serif", "Liberation Sans", "DejaVu Serif"][style.font]
    size = 12 if style.two_columns else 18
    face = f'<w:rFonts w:ascii="{font}" w:hAnsi="{font}"/><w:sz w:val="{size}"/>'
    main, _, mark = text.partition("^")
    runs = f'<w:r><w:rPr>{face}</w:rPr><w:t xml:space="preserve">{escape(main)}</w:t></w:r>'
    if mark:
        runs += (
            f'<w:r><w:rPr>{face}<w:vertAlign w:val="superscript"/></w:rPr><w:t>{mark}</w:t></w:r>'
        )
    side = {"l": "left", "c": "center", "r": "right", "j": "both"}[align]
    return f'<w:p><w:pPr><w:jc w:val="{side}"/></w:pPr>{runs}</w:p>'


def _word_table(table: Table, style: Style) -> str:
    headers, rows = printed(table, style)
    narrow = 720 if style.two_columns else 1250
    widths = [narrow * 7 // 4 if _is_wordy(table, k) else narrow for k in range(len(headers))]
    vertical = ["top", "center", "bottom"][style.font]

    def cell(text: str, column: int, span: int = 1) -> str:
        align = "l" if _is_wordy(table, column) else style.align
        width = f'<w:tcW w:w="{sum(widths[column : column + span])}" w:type="dxa"/>'
        properties = f'{width}<w:gridSpan w:val="{span}"/><w:vAlign w:val="{vertical}"/>'
        content = _paragraph(text, style, "c" if span > 1 else align)
        return f"<w:tc><w:tcPr>{properties}</w:tcPr>{content}</w:tc>"

    head = ["".join(cell(name, k) for k, name in enumerate(headers))]
    if table.groups:
        starts = [sum(width for _, width in table.groups[:k]) for k in range(len(table.groups))]
        pairs = zip(table.groups, starts, strict=True)
        head.insert(0, "".join(cell(name, start, span) for (name, span), start in pairs))
    repeat = "<w:tblHeader/>" if style.repeats_header else ""
    lines = [f"<w:tr><w:trPr><w:cantSplit/>{repeat}</w:trPr>{cells}</w:tr>" for cells in head]
    for row in rows:
        cells = "".join(cell(text, k) for k, text in enumerate(row))
        lines.append(f"<w:tr><w:trPr><w:cantSplit/></w:trPr>{cells}</w:tr>")
    sides = {"horizontal": ["top", "bottom"], "grid": ["top", "bottom", "insideH", "insideV"]}
    borders = "".join(f'<w:{side} w:val="single" w:sz="4"/>' for side in sides.get(style.rules, []))
    padding = "".join(f'<w:{side} w:w="70" w:type="dxa"/>' for side in ("left", "right"))
    margins = f"<w:tblCellMar>{padding}</w:tblCellMar>"
    properties = f'<w:tblBorders>{borders}</w:tblBorders><w:tblLayout w:type="fixed"/>{margins}'
    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    start = f"<w:tblPr>{properties}</w:tblPr><w:tblGrid>{grid}</w:tblGrid>"
    return f"<w:tbl>{start}{''.join(lines)}</w:tbl>"
