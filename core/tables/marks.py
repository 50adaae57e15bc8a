"""What a laboratory's signs, words and qualifiers say about a result."""

from __future__ import annotations

import re
from enum import IntEnum

from .words import EMPTY, UNTESTED


class Mark(IntEnum):
    """What a result's qualifier says of it. Where two apply, the later in this list holds."""

    PLAIN = 0
    QUALIFIED = 1  # detected, with a letter such as J
    ABOVE = 2  # beyond the instrument's range
    BELOW = 3  # a non-detect
    UNTESTED = 4
    REJECTED = 5
    AMBIGUOUS = 6  # its decimal mark may separate thousands
    UNREADABLE = 7


_LIMIT = (  # not wording
    r"l\.?o\.?[dqr]\.?|l[dq]|[imesrp]?[dqr]\.?l\.?|ll[dq]|lloq|bg|nw?g|rg"
    r"|(?:the )?(?:method )?(?:detection|reporting|quanti\w+)(?: limit| level)?|limit(?: of \w+)?"
)
NOT_DETECTED = (  # not wording
    rf"< ?[^\W\d][^0-9:=(@]*|(?:(?:present )?below|less than) (?:{_LIMIT})|lt|u\. ?b\.|"
    r"n[./]? ?d[.*]?|n\.? ?n\.?|b\.?d\.?l?\.?"
    r"|bl[dq]|blo[dq]|b[qr]l|bmdl|(?:not |non[- ]?|un|none )detect(?:ed|able)?|less than"
    r"|nicht nachweisbar|nicht nachgewiesen|non détecté"
)
_WORDS = (  # not wording
    (Mark.PLAIN, r"=|d|detect(ed)?|ok|dup|rep|accepted|valid|final"),
    (Mark.BELOW, rf"<=?|censored|\*?({NOT_DETECTED})"),
    (Mark.ABOVE, r">=?|gt|present above .*"),
    (Mark.REJECTED, r"rej(ect(ed)?)?|unusable|invalid"),
    (Mark.QUALIFIED, r"estimated?|detected not quantified"),
)


def mark_of(text: str) -> Mark:
    """Reads a tidied qualifier: U and UJ are non-detects, R is rejected, other letters detect."""
    if text in EMPTY:
        return Mark.PLAIN
    if text in UNTESTED:
        return Mark.UNTESTED
    for mark, words in _WORDS:
        if re.fullmatch(words, text):
            return mark
    if len(parts := re.findall(r"[^,;/ ]+", text)) > 1:
        return max(map(mark_of, parts))
    if re.fullmatch(r">[a-z]{1,2}", text):
        return max(Mark.ABOVE, mark_of(text[1:]))
    if not re.fullmatch(r"([a-z]{1,3}[0-9]?|[*#^])[*#^+-]{0,2}", text):
        return Mark.UNREADABLE
    if not re.search("[ur]", text):
        return Mark.QUALIFIED
    # U and R keep their meaning beside the usual letters, but not within a word.
    if re.search("[aeosy]", text):
        return Mark.UNREADABLE
    return Mark.REJECTED if "r" in text else Mark.BELOW
