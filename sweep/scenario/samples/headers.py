"""What the header of a column of cases names: a parameter, a label, or a parameter misspelt."""

import re
import unicodedata
from difflib import get_close_matches

from sweep.scenario.groups.group import join_name
from sweep.scenario.model import Model
from sweep.scenario.names import folded, spellings

_ALIKE = 0.74  # one letter in four
_SHORTEST_TELLING_NAME = 3
# What samplers write beside the parameters.
BOOKKEEPING = re.compile(
    r"\..*|.*__|chains?|draws?|iter(ation)?s?|samples?|index|step|walker|unnamed: [0-9]+|lp|deviance|energy"
    r"|diverging|log[._ ]?(p|prob|lik|likelihood|prior|post|posterior)([.\[].*)?",
    re.IGNORECASE,
)


def parameter_of(model: Model, header: str) -> str | None:
    """By its name, or as our own tables head it: with its unit, and its label."""
    if model.indexed and (dotted := re.fullmatch(r"([^.]+)\.(.+?)\.?", header)):  # Stan's u.1, and R's u.1.
        groups, places = model.indexed.over(dotted[1]), dotted[2].split(".")
        if len(groups) == len(places):
            by_position = [dict(enumerate(group.labels, 1)) for group in groups]
            labels = [
                labels.get(int(place), "") if re.fullmatch("[0-9]{1,9}", place) else place
                for labels, place in zip(by_position, places, strict=True)
            ]
            header = join_name(dotted[1], labels)
    found = model.indexed and model.indexed.find(header)
    if found and model.indexed and found[0] in model.indexed.arrays:
        return model.spelled(header)
    headings = {
        folded(text): name
        for name, parameter in model.parameters.items()
        for text in (f"{name} ({parameter.unit})", f"{name} [{parameter.unit}]", model.label(name))
    }
    return (headings | spellings(model.parameters)).get(folded(header))


def resembled(model: Model, header: str) -> str | None:
    """The parameter or array that a header which names none may have been meant for."""
    names = [*model.parameters, *(model.indexed.arrays if model.indexed else ())]
    by_key = {_key(name): name for name in names}
    captions = {name: model.caption(name) for name in names}
    by_caption = {_key(text): name for name, each in captions.items() for text in (each.label, each.symbol)}
    bare = re.sub(r"\s*[(\[].*", "", header) or header
    for text in (header, bare):
        if (key := _key(text)) and (name := by_key.get(key) or by_caption.get(key)):
            return name
    if model.indexed and (stem := re.sub(r"[._ ]?[0-9][0-9._]*$|\..*", "", bare)) in model.indexed.arrays:
        return stem
    for word in map(_key, re.split(r"[\W_]+", bare)):
        if len(word) >= _SHORTEST_TELLING_NAME and word in by_key:
            return by_key[word]
    close = get_close_matches(_key(bare)[:100], by_key, n=1, cutoff=_ALIKE)
    return by_key[close[0]] if close else None


def _key(text: str) -> str:
    """Without case or punctuation, and with Greek letters spelt out."""
    letters = []
    for character in filter(str.isalnum, folded(text).casefold()):
        name = unicodedata.name(character, "")
        letters.append(name.split()[-1].lower() if name.startswith("GREEK") else character)
    return "".join(letters).replace("lamda", "lambda")
