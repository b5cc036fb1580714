"""The signs of typeset maths, and the keys that stand for them."""

import re

from sweep.scenario.names import SUPERSCRIPTS

MINUS_SIGNS = "−–—‐‑‒﹣－"
RAISED_DOTS = "·⋅∙•"
TIMES_SIGNS = f"×∗✕＊\u2062{RAISED_DOTS}"
INVISIBLE = "\u200b\u200c\u200d\u200e\u200f\u2060\u2061\ufeff\u00ad"

_PLAIN_CHARACTERS = str.maketrans(
    dict.fromkeys("÷⁄∕／", "/")
    | dict.fromkeys(INVISIBLE, "")
    | dict(zip("（）＋％ˆ０１２３４５６７８９．", "()+%^0123456789.", strict=True))
)
_COMPARISONS = {"≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">="}
_PLAIN_SIGNS = str.maketrans(dict.fromkeys(MINUS_SIGNS, "-") | dict.fromkeys(TIMES_SIGNS, "*") | _COMPARISONS)
_LOWERED = str.maketrans(SUPERSCRIPTS + "⁻⁺", "0123456789-+")
_SUPERSCRIPT_POWER = re.compile(f"[⁻⁺]?[{SUPERSCRIPTS}]+")
# After a number only: I1x10 is a name.
_TIMES_TEN = re.compile(r"(?<!\w)([0-9][0-9_]*+)\s*+[xX]\s*+(?=10\s*+(?:\^|\*\*))")


def plain_characters(text: str) -> str:
    """Replaces only what has a single reading: dashes, dots and superscripts stay."""
    return text.translate(_PLAIN_CHARACTERS).strip()


def plain_signs(text: str) -> str:
    """Replaces the rest."""
    text = _SUPERSCRIPT_POWER.sub(
        lambda power: f"^({power[0].translate(_LOWERED)})", text.translate(_PLAIN_SIGNS)
    )
    return _TIMES_TEN.sub(r"\1*", text)
