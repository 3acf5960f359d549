"""Bytes in whatever encoding to UTF-8. A code page that had to be worked out is always named."""

import codecs
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

from kermack.data import names
from kermack.errors import KermackError, shorten
from kermack.files import decode

_CODE_PAGES = ("cp1252", "cp1258", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950", "euc_jp", "cp874")
_WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_KNOWN = (names.DATE, names.WEEK, names.TOTAL, names.CUMULATIVE, *names.COUNTS)
#: Characters that are frequent in the place names and headers of case files.
_COMMON = frozenset(
    "省市区區县縣県都府町村州北南东東西京海江山川河湖新中大台臺日月年数數人例病确確诊診者性男女"
    "시도구군서울경기부산대전광주인천남북동강원제일자확진수명"
)
_SAMPLE_BYTES, _BLOCK_BYTES = 200_000, 1 << 24


def as_utf8(content: bytes, place: str, encoding: str | None, expected: Sequence[str], notes: list[str]) -> bytes:
    """`expected` holds names that the user typed: the right code page is one in which they appear."""
    if encoding is None:
        if content.startswith(_WIDE_MARKS):
            return decode(content, place).encode()
        start = content[:2000]
        if 4 * start.count(0) > len(start):
            encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
        elif (fault := _first_fault(content)) is None:
            return content.removeprefix(codecs.BOM_UTF8)
        else:
            sample = content[content.rfind(b"\n", 0, max(fault - 2000, 0)) + 1 :][:_SAMPLE_BYTES]
            sample = sample if len(sample) < _SAMPLE_BYTES else sample.rpartition(b"\n")[0]
            if _is_mostly_utf8(sample):
                line = content.count(b"\n", 0, fault) + 1
                notes.append(f"{place} is UTF-8 but for stray bytes, first on line {line}. They are read as cp1252.")
                return re.sub("[\udc80-\udcff]", _western, content.decode("utf-8-sig", "surrogateescape")).encode()
            encoding = _code_page(sample, expected, place)
            notes.append(f"{place} is not UTF-8, and is read as {encoding}. If names look wrong, give --encoding.")
    try:
        return content.decode(encoding).removeprefix("\ufeff").encode()
    except (LookupError, ValueError):
        raise KermackError(
            f"{place} cannot be read as '{shorten(encoding)}'. Give its --encoding, such as cp1252, cp1258, cp932 or "
            "gb18030, or save it as UTF-8."
        ) from None


def _first_fault(content: bytes) -> int | None:
    if content.isascii():
        return None
    decoder = codecs.getincrementaldecoder("utf-8")()
    for start in range(0, len(content), _BLOCK_BYTES):
        try:
            decoder.decode(content[start : start + _BLOCK_BYTES], start + _BLOCK_BYTES >= len(content))
        except UnicodeDecodeError as error:
            return start + error.start
    return None


def _western(match: re.Match[str]) -> str:
    return match[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _is_mostly_utf8(sample: bytes) -> bool:
    text = sample.decode("utf-8", "replace")
    faults = text.count("\ufffd")
    return sum(not character.isascii() for character in text) - faults >= 2 * faults


def _code_page(sample: bytes, expected: Sequence[str], place: str) -> str:
    # Digits and repeated rows say nothing about a language, and would drown the few words that do.
    foreign = b"\n".join(dict.fromkeys(cell for cell in re.split(rb'[,;\t"\r\n]', sample) if not cell.isascii()))
    texts = {}
    for page in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            texts[page] = unicodedata.normalize("NFC", foreign.decode(page))
    typed = [names.folded(name) for name in expected if not name.isascii()]

    def familiar(text: str) -> tuple[int, int]:
        cells = text.split("\n")[:200]
        known = sum(terms.name(cell) for cell in cells for terms in _KNOWN)
        return sum(name in names.folded(text) for name in typed), known

    scores = {page: familiar(text) for page, text in texts.items()}
    texts = {page: text for page, text in texts.items() if scores[page] == max(scores.values())}
    if len(texts) == 1:
        return next(iter(texts))
    # Statistical detectors need more text than a few place names to tell the Latin code pages apart.
    if 2 * len(re.findall(rb"[\x80-\xff]", foreign)) <= len(re.findall(rb"[A-Za-z]", foreign)) + 1:
        if re.search("[\u1ea0-\u1ef9ưĐđ]", texts.get("cp1258", "")):
            return "cp1258"
        if "cp1252" in texts and not re.search("[³¹¿¾¥£]|[bdhptv]ø[ií]", texts["cp1252"]):
            return "cp1252"
    # The East Asian code pages accept each other's bytes, and then give rare characters.
    common = {page: sum(map(_COMMON.__contains__, text)) for page, text in texts.items()}
    if 8 * max(common.values(), default=0) >= len(re.findall(rb"[\x80-\xff]", foreign)) / 2:
        texts = {page: text for page, text in texts.items() if common[page] == max(common.values())}
    from charset_normalizer import from_bytes

    best = from_bytes(foreign, cp_isolation=list(texts), threshold=1.0).best() if texts else None
    if best is None:
        raise KermackError(f"{place} is not text in a known encoding. Give its --encoding, or save it as UTF-8.")
    return best.encoding
