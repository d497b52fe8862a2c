"""Text in any encoding, to UTF-8 with plain line ends."""

import codecs
import re

from epicavity.runtime.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 932, 936, 949, 950)]
_BINARY = "It is a binary file, and not one of the formats that can be read."


def decode(data: bytes, encoding: str | None, notes: list[str]) -> tuple[bytes, str]:
    """The text as UTF-8, and the encoding that it had."""
    found = encoding or _declared(data)
    if found is None and not _is_utf8(data):
        found = _code_page(data)
        notes.append(f"Its encoding was taken to be {found}; if names look wrong, use --encoding.")
    if found is not None:
        try:
            data = data.decode(found).encode()
        except LookupError:
            raise InputError(f"{found!r} is not a known text encoding.") from None
        except ValueError as error:
            line = data[: getattr(error, "start", 0)].count(b"\n") + 1
            raise InputError(
                f"Line {line:,} is not {found} text, or is cut short. Check --encoding."
            ) from None
    if b"\0" in data:
        raise InputError(_BINARY)
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not data.isascii():
        # Files that were joined have a mark at the start of each part.
        data = data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
    data = data.removesuffix(b"\x1a")
    if not data or data.isspace():
        raise InputError("The file is empty.")
    return data if data.endswith(b"\n") else data + b"\n", found or "utf-8"


def _declared(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:2000]
    for side, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if start[side::2].count(0) > len(start) / 4 and 0 not in start[1 - side :: 2]:
            return encoding
    xml = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", start)
    return xml[1].decode() if xml else None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError as error:
        cut_short = error.end == len(data) and not data[: error.start].isascii()
        if b"\0" not in data and (cut_short or _is_mostly_utf8(data)):
            line = data[: error.start].count(b"\n") + 1
            raise InputError(
                f"It is UTF-8 text, but line {line:,} is damaged or cut short. "
                "If it has another encoding, name it with --encoding."
            ) from None
        return False


def _is_mostly_utf8(data: bytes) -> bool:
    """In a code page, few letters happen to form UTF-8's sequences, and none in a Latin word."""
    damaged = data.decode(errors="replace").count("\ufffd")
    accents = len(re.findall(rb"[a-z][\xc3-\xc5][\x80-\xbf]", data))
    whole = len(re.findall(rb"[\xc2-\xf4][\x80-\xbf]", data))
    return accents >= damaged or whole > 2 * damaged


def _code_page(data: bytes) -> str:
    if re.search(rb"[\0-\x08\x0e-\x19]", data):
        raise InputError(_BINARY)
    # Western names have an accent here and there. In other scripts, whole words lie above 127.
    word = rb"([\x80-\xff])(?!\1\1)[\x80-\xff]{2}"
    if not re.search(word + rb"|[\x81\x8d\x8f\x90\x9d]|[a-z][\xb3\xb9\xbf]", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b"\n".join(line for line in data.split(b"\n") if not line.isascii())
    words = words[:200_000]
    # Japanese is valid cp949 too, but as rare syllables, which the older Korean encoding lacks.
    korean = words.decode("euc_kr", "replace").count("\ufffd") < len(words) / 20
    best = from_bytes(words, cp_isolation=[x for x in _CODE_PAGES if korean or x != "cp949"]).best()
    if best is None:
        raise InputError("It is binary, or text in an encoding that --encoding must name.")
    return best.encoding
