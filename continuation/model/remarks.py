"""Descriptions and units, from the remarks that people write after a name."""

import re
from collections.abc import Mapping

from continuation.expressions.names import canonical

_TIMES = "(?:ms|sec|second|min|minute|hr|hour|day|week|wk|month|year|yr)s?|time"
_COUNTS = "people|(?:person|individual|cell|case|contact|death)s?|dimensionless|unitless"
_MEASURES = "[pnuµμmck]?(?:[smVASFMLgK]|mol|Hz)|[dhy%]"
_POWER = r"(?:\^?[-−]?\d|[⁻¹²³]+|\^\(-?\d\))?"
_FACTOR = rf"(?:{_TIMES}|{_COUNTS}|{_MEASURES}){_POWER}"
_UNIT = re.compile(rf"(?:1 ?/ ?|/ ?|per )?\(?{_FACTOR}(?:(?: ?[*/·] ?\(?| per | ){_FACTOR})*\)?")
# A unit stands alone, in brackets at either end, or after a comma.
_PLACES = (
    re.compile(r"(?P<text>)(?P<unit>.*)"),
    re.compile(r"(?P<text>.*?)[\[(](?P<unit>[^\[\]]*)[\])]"),
    re.compile(r"[\[(](?P<unit>[^\[\]]*?)[\])](?P<text>.*)"),
    re.compile(r"(?P<text>.*)[,;] ?(?:in )?(?P<unit>[^,;]*)"),
)
_ENTRY = re.compile(r"""\s*["']?(\w+)["']?\s*=(?:"[^"]*"|'[^']*'|[^#"'])*#+(.*)""")
_DESCRIBED = ("equations", "initial", "parameters", "definitions", "outputs")  # the first to describe a name counts
LONGEST_REMARK = 300  # characters; a longer comment is no label


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text)) and text.count("(") == text.count(")")


def labels_from(remarks: Mapping[str, str]) -> dict[str, dict[str, str]]:
    """The sections of descriptions and units, from a remark on each name, such as "recovery rate (1/day)"."""
    labels: dict[str, dict[str, str]] = {"descriptions": {}, "units": {}}
    for name, remark in remarks.items():
        text, unit = " ".join(remark.split()), ""
        if len(text) > LONGEST_REMARK:
            continue
        for found in filter(None, (place.fullmatch(text) for place in _PLACES)):
            if is_unit(unit := found["unit"].strip()):
                text, labels["units"][name] = found["text"].strip(" ,;:"), unit
                break
        labels["descriptions"] |= {name: text} if text else {}
    return labels


def trailing_comments(text: str) -> dict[str, str]:
    """The comment after each name in a model file."""
    found: dict[str, dict[str, str]] = {key: {} for key in _DESCRIBED}
    section = ""
    for line in text.split("\n"):
        if header := re.match(r"\s*\[\s*([\w.]+)\s*\]", line):
            section = header[1].lower()
        elif section in found and "#" in line and (entry := _ENTRY.fullmatch(line)):
            found[section][canonical(entry[1])] = entry[2]
    return {name: remark for key in reversed(_DESCRIBED) for name, remark in found[key].items()}
