"""Text as people type it, or paste it from a paper or a web page."""

import re
import unicodedata


def plain(text: str) -> str:
    """The text with ordinary digits, spaces and dashes, no invisible characters, and no quotation marks around it."""
    text = "".join(letter for letter in unicodedata.normalize("NFKC", text) if unicodedata.category(letter) != "Cf")
    text = re.sub(r"[\N{MINUS SIGN}\N{HYPHEN}-\N{EM DASH}]", "-", text)
    return re.sub(r"[\"'\N{LEFT SINGLE QUOTATION MARK}-\N{DOUBLE LOW-9 QUOTATION MARK}]", '"', text).strip('" \t\r\n')
