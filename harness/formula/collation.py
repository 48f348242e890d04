"""The order in which R sorts text, which decides every text factor's base level.

`en` follows the Unicode Collation Algorithm with ICU's root order, as R does in English locales:
spaces, punctuation, symbols, digits, then letters; accents and then case only break ties.
`C` is code point order. Neither depends on the machine's locale.
"""

import unicodedata
from collections.abc import Iterable
from functools import cache

from harness.errors import check_choice

COLLATIONS = ("en", "C")

_MARKS = "\t\n\v\f\r _-‐‒–—・,、;:!¡?¿.。·'‘’‚\"“”„«»()[]{}§¶@*/⁄\\&#%‰†‡•′`´˜^¯¨¸°©®←→↑↓+±÷×<=>¬|¦~−∞≈≤≥¤¢$£¥€"  # noqa: E501
_LETTERS = "0123456789abcdefghiıjklmnŋopqrstŧuvwxyzþ"
_RANKS = {character: rank for rank, character in enumerate(_MARKS + _LETTERS)}
# Acute, grave, breve, circumflex, caron, ring, diaeresis, double acute, tilde, dot, stroke,
# cedilla, ogonek, macron.
_ACCENTS = "\u0301\u0300\u0306\u0302\u030c\u030a\u0308\u030b\u0303\u0307\u0338\u0327\u0328\u0304"
# Letters that Unicode does not decompose, as base letters with a mark that sorts them later.
_SPELLED_OUT = {
    "ø": "o\u0338", "ł": "l\u0335", "đ": "d\u0335", "ħ": "h\u0335", "ð": "d\u036f",
    "æ": "a\u036fe", "œ": "o\u036fe", "ß": "s\u036fs", "ς": "σ",
}  # fmt: skip
_KATAKANA_SHIFT = ord("ア") - ord("あ")
_SMALL_KANA = "ぁぃぅぇぉっゃゅょゎ"

_Key = tuple[list[int], list[int], list[int], str]


def check_collation(collation: str) -> None:
    check_choice(collation, "a collation", COLLATIONS)


def sort_text(words: Iterable[str], collation: str) -> list[str]:
    return sorted(words, key=_english_key if collation == "en" else None)


def _english_key(word: str) -> _Key:
    letters = []
    accents = []
    variants = []
    for character in word:
        pieces, variant = _pieces(character)
        for piece in pieces:
            if unicodedata.combining(piece):
                accents.append(_ACCENTS.find(piece) + 1 or ord(piece))
                variants.append(0)
            elif piece in _RANKS or unicodedata.category(piece) not in ("Cc", "Cf"):
                letters.append(_rank(piece))
                accents.append(0)
                variants.append(variant)
    return letters, accents, variants, word


@cache
def _pieces(character: str) -> tuple[str, int]:
    """A character's lower-case letters and accents, and its rank among their other spellings."""
    plain = character if character in _RANKS else unicodedata.normalize("NFKD", character)
    variant = int(plain != unicodedata.normalize("NFD", character)) + 2 * (plain != plain.lower())
    pieces = "".join(_SPELLED_OUT.get(piece, piece) for piece in plain.lower())
    if "ァ" <= pieces[0] <= "ヶ":
        pieces = chr(ord(pieces[0]) - _KATAKANA_SHIFT) + pieces[1:]
        variant = variant + 2
    if pieces[0] in _SMALL_KANA:
        pieces = chr(ord(pieces[0]) + 1) + pieces[1:]
        variant = variant - 1
    return pieces, variant


def _rank(character: str) -> int:
    span = 0x110000
    if character in _RANKS:
        return _RANKS[character] * span
    is_letter = unicodedata.category(character)[0] in "LN" and character != "ー"
    return (len(_RANKS) if is_letter else _RANKS["≥"]) * span + ord(character)
