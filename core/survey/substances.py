"""The names under which one substance goes."""

from __future__ import annotations

import re
from typing import Any

from ..tables.words import tidy

# Any symbol, the CAS number, and the names in English, German, French and Dutch.
# not wording
_NAMES = """
    ag 7440-22-4 silver silber argent zilver
    al 7429-90-5 aluminium aluminum
    as 7440-38-2 arsenic arsen arseen
    asbestos 1332-21-4 asbest amiante
    ba 7440-39-3 barium baryum
    be 7440-41-7 beryllium béryllium
    cd 7440-43-9 cadmium
    co 7440-48-4 cobalt kobalt
    cr 7440-47-3 chromium chrom chrome chroom
    cu 7440-50-8 copper kupfer cuivre koper
    fe 7439-89-6 iron eisen fer ijzer
    hg 7439-97-6 mercury quecksilber mercure kwik
    mn 7439-96-5 manganese mangan manganèse mangaan
    mo 7439-98-7 molybdenum molybdän molybdène molybdeen
    ni 7440-02-0 nickel nikkel
    pb 7439-92-1 lead blei plomb lood
    sb 7440-36-0 antimony antimon antimoine antimoon
    se 7782-49-2 selenium selen sélénium seleen
    sn 7440-31-5 tin zinn étain
    tl 7440-28-0 thallium
    v 7440-62-2 vanadium
    zn 7440-66-6 zinc zink
"""
_SYNONYMS = {
    spelling: spellings
    for spellings in map(str.split, _NAMES.strip().splitlines())
    for spelling in spellings
}


def synonyms(name: Any) -> list[str]:
    """All the spellings of the substance in "Pb", "Lead (Pb)" or "Total lead"; none for others."""
    text = re.sub(r"(?<=\w) as (?=\w)", " ", tidy(name))
    words = set(re.findall(r"[0-9]+-[0-9]+-[0-9]|[^\W_]+", text)) - {"total"}
    found = [_SYNONYMS.get(word, []) for word in words]
    return found[0] if found and all(each is found[0] for each in found) else []


def identity(name: Any) -> str:
    """A key that is equal for all the names of one substance."""
    return (synonyms(name) or [tidy(name)])[0]
