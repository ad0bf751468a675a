"""From bytes to text."""

import codecs
import re
import unicodedata
from contextlib import suppress

from snl.errors import InputError
from snl.io.context import Context
from snl.io.sources import File

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Windows code pages beyond the Latin ones, with the scripts that each is for.
_CODE_PAGES = {
    "cp1251": {"CYRILLIC"},
    "cp1253": {"GREEK"},
    "gbk": {"CJK"},
    "cp932": {"CJK", "HIRAGANA", "KATAKANA", "KATAKANA-HIRAGANA"},
    "cp949": {"HANGUL"},
    "cp950": {"CJK"},
    "cp1255": {"HEBREW"},
    "cp1256": {"ARABIC"},
    "cp874": {"THAI"},
}
_LATIN = ["cp1252", "cp1250", "cp1254", "cp1257"]
# Statistics cannot tell code pages apart on fewer bytes of words than this.
_ENOUGH = 200


def decode(file: File, context: Context) -> str:
    """The file's text. A byte-order mark outranks `--encoding`, which may be meant for the other file."""
    marked = next((encoding for mark, encoding in _BYTE_ORDER_MARKS if file.data.startswith(mark)), None)
    encoding = marked or context.options.encoding or _guess_encoding(file, context)
    try:
        text = file.data.decode(encoding)
    except UnicodeError as error:
        row = file.data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{file.name}, row {row}: not valid {encoding}: check --encoding") from None
    # Loggers leave NULs at the end, DOS a Ctrl-Z, and joined files a mark in the middle.
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{file.name}, row {row}: a NUL byte: this is not text, or needs its --encoding")
    return text


def decode_noisy(file: File, context: Context) -> str:
    """The text of a serial log, in which a device that starts up leaves any bytes."""
    with suppress(InputError):
        return decode(file, context)
    return file.data.decode(context.options.encoding or "utf-8", errors="replace").replace("\0", "")


def _guess_encoding(file: File, context: Context) -> str:
    start = file.data[:4096].rstrip(b"\0")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if _decodes(file.data, "utf-8") or _damaged_utf8(file.data):
        return "utf-8"
    if not (context.seen_code_page and _decodes(file.data, context.seen_code_page)):
        context.seen_code_page = _code_page(file.data)
    context.note(
        file.name, f"not UTF-8, so read as {context.seen_code_page}; if ids look wrong, give --encoding"
    )
    return context.seen_code_page


def _damaged_utf8(data: bytes) -> bool:
    """Whether a few stray bytes spoil text that is otherwise UTF-8, which a code page would garble."""
    sample = data[:1_000_000].decode(errors="replace")
    stray = sample.count("\ufffd")
    return len(sample) - len(sample.encode("ascii", "ignore")) > 4 * stray


def _code_page(data: bytes) -> str:
    """The likeliest code page in which the words are words. Lone accents point to a Latin one."""
    found = dict.fromkeys(re.findall(rb"[@-~\x80-\xff]+", data[:1_000_000]))
    words = b" ".join(word for word in found if not word.isascii())
    pages = [page for page in _LATIN if _decodes(data, page)]
    if re.search(rb"[\x80-\xff]{3}", words):
        pages = [page for page in _CODE_PAGES if _fits_script(words, page) and _decodes(data, page)] or pages
    if len(pages) > 1 and len(words) >= _ENOUGH:
        from charset_normalizer import from_bytes

        best = from_bytes(words, cp_isolation=pages).best()
        if best is not None and _decodes(data, best.encoding):
            return best.encoding
    if "cp932" in pages and re.search("[\u3041-\u30ff]", words.decode("cp932")):
        return "cp932"
    return next(iter(pages), "latin-1")


def _fits_script(words: bytes, page: str) -> bool:
    """Whether the code page gives letters of its own script, with capitals only where words have them."""
    text = words.decode(page, errors="replace")
    scripts = {unicodedata.name(letter, "?").split()[0] for letter in set(text) if not letter.isascii()}
    cased = all(word in (word.lower(), word.upper(), word.title()) for word in text.split())
    return scripts - {"DEGREE", "NUMERO"} <= _CODE_PAGES[page] and (cased or page not in ("cp1251", "cp1253"))


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
