"""Text as people save and paste it: encodings, line ends and typographic characters."""

import codecs
import re
import unicodedata
from pathlib import Path

from contfil.errors import InputError
from contfil.model.limits import MAX_FILE_BYTES

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# A model that was copied from a web page or a chat, with the marks round its block of code.
_FENCED = re.compile(r"(?P<before>\s*+)```[\w ]*+(?P<body>\n.*\n) *+```\s*+", re.DOTALL)
_LINE_END = re.compile("\r{0,2}\n|[\r\x85\u2028\u2029]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f\x7f]")
_INVISIBLE = "\u200b\u200c\u200d\u200e\u200f\u2060\u2061\ufeff"
_PASTED = str.maketrans(
    {
        **dict.fromkeys("−–—‐‑‒", "-"),
        **dict.fromkeys("⋅∙•×∗\u2062", "*"),
        **dict.fromkeys("÷∕⁄", "/"),
        **dict.fromkeys("’‘′´", "'"),
        **dict.fromkeys("“”„″", '"'),
        **dict.fromkeys("≥⩾≧", ">="),
        **dict.fromkeys("≤⩽≦", "<="),
        **dict.fromkeys("\f\v", " "),
        **dict.fromkeys(_INVISIBLE, ""),
        "≠": "!=",
        "ˆ": "^",
        "∆": "Δ",
    }
)
_SUPERSCRIPT = re.compile("[⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹ⁿˣ]+")
# Between digits, as in 0·45, some journals mean a decimal point. That dot is left to be refused.
_PRODUCT_DOT = re.compile(r"(?<![0-9])·|·(?![0-9])|·(?=10\^)")
_FRACTION = re.compile("[¼-¾⅐-⅞]")


def read_text(path: Path) -> tuple[str, str]:
    """A file's text with "\\n" for every line end, and a caveat if its encoding is a guess."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if data.startswith(b"\x89HDF"):
        raise InputError(f"{path}: this is a result file, not a model. Try `contfil show`.")
    if len(data) > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: larger than the limit of {MAX_FILE_BYTES:,} bytes. Is this a model file?"
        )
    text, caveat = _decode(data, path)
    # DOS editors end a file with Ctrl-Z.
    text = _LINE_END.sub("\n", text).replace("\ufeff", "").rstrip("\x1a\0")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"{path}, line {line}: the control character {control[0]!r} is not text. "
            "Save the model as plain text in UTF-8."
        )
    if fenced := _FENCED.fullmatch(text):  # its lines keep their numbers
        text = fenced["before"] + fenced["body"]
    return text, caveat


def plain(text: str) -> str:
    """Mathematics with the typographic characters of a paste replaced by typed ones."""
    if text.isascii() and text.isprintable():
        return text
    # Normalising alone would turn x² into x2, and 1½ into 11/2.
    text = _SUPERSCRIPT.sub(lambda power: f"^({power[0]})", text)
    text = _FRACTION.sub(lambda fraction: f"({fraction[0]})", text)
    text = _PRODUCT_DOT.sub("*", text)
    return unicodedata.normalize("NFKC", text.translate(_PASTED)).translate(_PASTED)


def split_outside_brackets(text: str, separator: str) -> list[str]:
    """The parts of `text` with the separators between them, as `re.split` gives with a group."""
    pieces, start, depth = [], 0, 0
    for found in re.finditer(rf"[()]|{separator}", text):
        depth += (found[0] == "(") - (found[0] == ")")
        if depth == 0 and found[0] != ")":
            pieces += [text[start : found.start()], found[0]]
            start = found.end()
    return [*pieces, text[start:]]


def shorten(text: str, width: int = 60) -> str:
    """A user's text on one line, cut to fit in a message."""
    text = " ".join(text.split())
    return text if len(text) <= width else f"{text[:width]}..."


def _decode(data: bytes, path: Path) -> tuple[str, str]:
    encoding = _marked_encoding(data)
    try:
        return data.decode(encoding or "utf-8"), ""
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{path}: damaged {encoding.upper()} at byte {error.start}. "
                "Save the model as plain text in UTF-8."
            ) from None
        line = data.count(b"\n", 0, error.start) + 1
    # Comments in any other code page do no harm, so no byte is refused here.
    return data.decode("cp1252", errors="replace"), (
        f"Line {line} is not UTF-8, so the file was read as Windows-1252. "
        "If names or signs come out wrong, save it in UTF-8."
    )


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    if data[1::2].count(0) > len(data) / 4:
        return "utf-16-le"
    return "utf-16-be" if data[::2].count(0) > len(data) / 4 else None
