"""The one place where a file's bytes become text."""

import codecs
import re
import warnings
from pathlib import Path

from navsim.errors import InputError, NavsimWarning
from navsim.files.content import read_bytes

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    rb"PK\x03\x04.{26}mimetypeapplication/vnd.oasis": "an OpenDocument file (.ods), which navsim "
    "does not read. Save it as .xlsx or CSV",
    rb"PK\x03\x04": "a zip archive, or a document packed as one. Save it as CSV, or unpack it",
    rb"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls) or one with a password, which navsim does "
    "not read. Save it as .xlsx or CSV, with no password",
    rb"\x89HDF\r\n": "an OMX or other HDF5 file, which navsim does not read. Export one matrix as "
    "CSV, with its zones' ids on the first row and column",
    rb"\x93NUMPY": "a NumPy array, where text is expected. Check the path",
    rb"PAR1\x15": "a Parquet table. Save it as CSV",
    b"SQLite format 3": "a database or GeoPackage. Export the table as CSV",
    b"%PDF-": "a PDF document. Check the path",
    b"version https://git-lfs": "a Git LFS pointer, not the data. Run: git lfs pull",
}
_MEND = "Save it as UTF-8. For a map or a table, the setting `encoding` also serves."
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp874"),
    *("cp932", "euc_jp", "gb18030", "big5", "cp949", "cp850", "mac_roman"),
]
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1b]")
_XML_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)")
_UNLIKE_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81-\x83\x86-\x89\x8b\x8d\x8f\x90\x98\x9b\x9d]")


def read_text(path: Path | str, *, encoding: str | None = None) -> str:
    """The text of a file, with plain line ends. A guessed encoding raises a NavsimWarning."""
    text, notes = read_text_and_notes(Path(path), encoding)
    for note in notes:
        warnings.warn(note, NavsimWarning, stacklevel=2)
    return text


def read_text_and_notes(path: Path, encoding: str | None) -> tuple[str, list[str]]:
    """The text of a file, and a note if its encoding is a guess."""
    content = read_bytes(path)
    for magic, kind in _NOT_TEXT.items():
        if re.match(magic, content, re.DOTALL):
            raise InputError(f"{path} is {kind}.")
    if path.suffix.lower() == ".aem":
        raise InputError(
            f"{path} is an AequilibraE matrix, which navsim does not read. Export it as CSV."
        )
    notes = []
    chosen = marked_encoding(content) or encoding or _declared_encoding(content)
    if chosen is None and not _is_mostly_utf8(content):
        chosen = _guess_code_page(content, path)
        notes.append(
            f"{path.name} is not UTF-8, and is read as {chosen}, which is a guess. {_MEND}"
        )
    # A last Ctrl-Z ends DOS files; byte-order marks turn up inside files that were joined.
    text = _decode(content, chosen or "utf-8", path).replace("\ufeff", "").rstrip("\x1a")
    text = re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"{path}, line {line}: this is binary data, not text. Check the path, or save it again."
        )
    if not text or text.isspace():
        raise InputError(f"{path} is empty. Save or fetch it again.")
    return text, notes


def marked_encoding(content: bytes) -> str | None:
    """The encoding shown by a byte-order mark, or by the zero bytes of UTF-16."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[:4096:2].count(0), content[1:4096:2].count(0)
    if max(even, odd) > max(len(content[:4096]) / 8, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _declared_encoding(content: bytes) -> str | None:
    declared = _XML_ENCODING.match(content)
    # Editors save a file as UTF-8 and leave its declaration as it was.
    return declared[1].decode() if declared and not _is_mostly_utf8(content) else None


def _is_mostly_utf8(content: bytes) -> bool:
    """Whether the text is UTF-8, perhaps damaged, so that any code page would garble it."""
    if content.isascii():
        return True
    valid = content.decode(errors="ignore").encode()
    stray = len(content) - len(valid)
    return stray * 4 <= len(valid) - len(valid.decode("ascii", errors="ignore"))


def _guess_code_page(content: bytes, path: Path) -> str:
    # Statistics fail on a few accents among numbers, which is the commonest case.
    if not _UNLIKE_WESTERN.search(content):
        return "cp1252"
    from charset_normalizer import from_bytes

    cells = re.split(rb"[,;\t\r\n]", content)
    words = b" ".join([cell for cell in cells if not cell.isascii()][:2000])
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    if best is None:
        raise InputError(f"{path} is binary data, or text in an unknown encoding. {_MEND}")
    return best.encoding


def _decode(content: bytes, encoding: str, path: Path) -> str:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: this is not {encoding} text, or is cut short. {_MEND}"
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"{path}: the encoding {encoding!r} is unknown. Try 'utf-8', 'cp1252' or 'shift_jis'."
        ) from None
