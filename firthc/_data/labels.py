"""The one check of labels, on any route in, for what was probably not meant."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from firthc._base.errors import FirthcWarning, listing, warn

# Text with more distinct values than this, most of them numbers, is not taken for a factor.
MAX_NUMERIC_LEVELS = 10

_MISSING_CODE = re.compile(r"|\.[a-z]?|\?|NA|[#<]?N/?A>?|n/a|nan|NaN|NULL|null")
# Case matters in a genotype, such as Aa or AaBb.
_GENOTYPE = re.compile(r"(([a-z])[/|]?\2)+")
_NO_EVENT = (
    r"(control|ctrl|ctl|healthy|normal|none|never|neg(ati[fv][eo]?)?|absent|alive|living|live[ds]?|"
    r"surviv\w+|well|benign|censored|false|n|un\w+ed|placebo|stable|legit\w*)s?|no[nt]?\b.*|non\w+|"
    r".*\bfree|without\b.*|nein|nee|nej|nei|nie|ne|nem|n[aã]o|ei|hay[ıi]r|tidak|нет|όχι"
)
_EVENT = (
    r"(case|dead|death|died?|deceased|yes|y|event|diseased?|ill|sick|affected|malignant|cancer|"
    r"tumou?r|pos(iti[fv][eo]?)?|present|fraud|default(ed)?|relapsed?|recurrence|abnormal|infected|"
    r"true)s?|yes\b.*|ja|oui|s[iíì]|sim|tak|da|ano|igen|kyllä|evet|ya|да|ναι"
)


def is_number(label: Any) -> bool:
    try:
        float(label)
    except (ValueError, TypeError):
        return False
    return True


def words_among_numbers(levels: Sequence[Any]) -> list[Any] | None:
    """The levels that are not numbers, if there are many and most of them are; else None."""
    if len(levels) <= MAX_NUMERIC_LEVELS:
        return None
    others = [x for x in levels if not is_number(str(x).replace(",", "").rstrip("%"))]
    return others if len(others) < len(levels) / 2 else None


def question_levels(name: str, levels: Sequence[Any], is_marked: bool = False) -> None:
    """`is_marked` says that the caller has asked for a factor, with C()."""
    texts = [x for x in levels if isinstance(x, str)]
    if not texts:
        return
    if len(texts) < len(levels) and (
        twice := [x for x in levels if x not in texts and str(x) in texts]
    ):
        raise ValueError(
            f"{name!r} has {listing(twice)} both as a number and as text. Convert it to one type."
        )
    if codes := [x for x in texts if _MISSING_CODE.fullmatch(x.strip())]:
        warn(
            f"{name!r} has the label {listing(codes)}, which is taken for a level. If it means "
            "missing, make it NaN; if not, rename it.",
            FirthcWarning,
        )
    spellings: dict[str, list[str]] = {}
    for text in texts:
        plain = " ".join(unicodedata.normalize("NFC", text).split())
        folded = plain.casefold()
        spellings.setdefault(plain if _GENOTYPE.fullmatch(folded) else folded, []).append(text)
    if alike := [x for found in spellings.values() if len(found) > 1 for x in found]:
        warn(
            f"{name!r} has levels that differ only in case or spaces: {listing(alike)}. They are "
            "kept apart. Spell each level one way.",
            FirthcWarning,
        )
    if not is_marked and (words := words_among_numbers(levels)):
        warn(
            f"{name!r} is a factor of {len(levels):,} levels, all numbers but {listing(words, 3)}. "
            f"Convert it to a numeric type, or confirm that it is a factor with C({name}).",
            FirthcWarning,
        )


def sounds_like_event(label: Any) -> int:
    """1 for a word that names an event, -1 for one that denies it, and else 0."""
    words = re.sub(r"[\W_]+", " ", str(label)).strip().lower()
    words = re.sub(r"^(\d+|[a-z](?= \w\w))\s*|\s+\d+$", "", words)  # a questionnaire's numbering
    return bool(re.fullmatch(_EVENT, words)) - bool(re.fullmatch(_NO_EVENT, words))
