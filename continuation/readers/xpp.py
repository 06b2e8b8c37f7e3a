"""Read an XPPAUT .ode file."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterator

from continuation.errors import InputError, ModelWarning, warn
from continuation.expressions.graph import Graph
from continuation.expressions.names import canonical, suggest
from continuation.expressions.parser import parse
from continuation.expressions.scope import Scope, located, read_number
from continuation.model.model import Model, field_of, has_delays
from continuation.readers.translation import Translation
from continuation.readers.xpp_expressions import translate
from continuation.readers.xpp_lines import XppStatement, statements, warn_of_difference

_NAME = r"[^\W\d]\w*"
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_REST_OF_NUMBER = re.compile(r"[-+*/^]? ?[\d.]+(?:,|$| \w+=)")  # the rest of a number, as in 1,5 or 1 / 4
_EQUATION = re.compile(rf"(?:({_NAME})\s*'|d({_NAME})\s*/\s*dt)\s*=(.*)", re.IGNORECASE)
_ASSIGNMENT = re.compile(rf"!?\s*({_NAME})\s*(?:\(([^()]*)\))?\s*=(.*)")
# XPP knows a keyword by its first letters.
_REFUSED = {
    "w": "noise (wiener)",
    "m": "noise (markov)",
    "g": "events (global)",
    "t": "tables",
    "v": "integral equations",
}
_REFUSED |= {"sp": "networks (special)", "so": "algebraic equations (solve)", "e": "external code (export)"}
DEEPEST_CALL = 40
DEPTH_OF_CALL = 4  # the levels of nesting that a call counts as


def read_xpp(text: str, origin: str) -> Model:
    return _XppReader(origin).read(text)


def _refusal(what: str) -> InputError:
    return InputError(f"{what} cannot be used: only ordinary and delay equations can.")


class _XppReader:
    """Also the `Names` of the file's expressions."""

    def __init__(self, origin: str) -> None:
        self._out = Translation(origin)
        self._names: dict[str, str] = {}  # XPP's names ignore case; ours is the spelling that declares it
        self._formulas: list[tuple[int, str, str, str]] = []  # line, section, name, text
        self._functions: dict[str, tuple[list[str], str]] = {}
        self._starts: list[tuple[int, str, str, bool]] = []  # line, name, text, and whether that is a formula
        self._fixed: list[str] = []  # the fixed quantities, in the order of the file
        self._constants: list[str] = []  # and the parameters, numbers and derived parameters
        self._in_remarks: dict[str, tuple[str, str]] = {}  # what XPP would take for parameters, with their values
        self._calls: list[tuple[str, dict[str, str]]] = [("", {})]  # each open call, with its arguments
        self._told: set[tuple[int, str]] = set()
        self._options: dict[str, str] = {}
        self._line, self._statement = 0, XppStatement(0, "")

    def read(self, text: str) -> Model:
        sections = self._out.sections
        for statement in statements(text, self._out.origin):
            self._statement = statement
            with located(self._place(statement.line)):
                self._take(statement.text)
        for line, section, name, formula in self._formulas:
            with located(self._place(line)):
                name = self._out.claim(name) if section == "outputs" else name
                sections[section][name] = translate(formula, self, DEPTH_OF_CALL)
        sections["initial"] = dict.fromkeys(sections["equations"], "0")
        for line, name, value, is_formula in self._starts:
            if self._names.get(name.lower()) not in sections["equations"]:
                raise InputError(f'{self._place(line)}: "{name}" has an initial value but no equation.')
            with located(self._place(line)):
                sections["initial"][self._names[name.lower()]] = translate(value, self) if is_formula else value
        if sections["schedules"]:
            self._warn("the equations use t, which is 0 except in a simulation or with --at or --vary t.", whole=True)
        self._take_ranges()
        model = self._out.model()
        self._check_order(model)
        if has_delays(model):
            theirs = "takes the past to be 0, or a formula x(0)=... in t"
            warn_of_difference(
                self._out.origin, theirs, "take it to be constant at the initial values, in time courses"
            )
        return model

    def _place(self, line: int) -> str:
        self._line = line
        return f"{self._out.origin}, line {self._line}"

    def _warn(self, text: str, whole: bool = False) -> None:
        warn(f"{self._out.origin if whole else self._place(self._line)}: {text}", ModelWarning, stacklevel=2)

    def _declare(self, name: str) -> str:
        if name.lower() in self._names:
            raise InputError(f'"{name}" is given twice; XPP ignores the case of names.')
        return self._names.setdefault(name.lower(), self._out.claim(name))

    def _take(self, statement: str) -> None:
        if statement.startswith("@"):
            self._options |= {name.lower(): value for name, value in self._pairs(statement[1:])}
            if any(name.startswith("meth") and value.lower().startswith("d") for name, value in self._options.items()):
                raise _refusal("maps (meth=discrete)")
        elif found := _EQUATION.fullmatch(statement):
            self._add_formula("equations", found[1] or found[2], found[3])
        elif found := _ASSIGNMENT.fullmatch(statement):
            self._take_assignment(*found.groups())
        elif re.match(r"0\s*=", statement):
            raise _refusal("algebraic equations (0=)")
        elif found := re.fullmatch(r"([a-zA-Z]+)\s+(.*)", statement):
            self._take_keyword(found[1].lower(), found[2])
        else:
            raise InputError(f"cannot read {statement[:60]!r}.")

    def _add_formula(self, section: str, name: str, formula: str) -> str:
        self._formulas.append((self._line, section, ours := self._declare(name), formula))
        self._out.remarks[ours] = self._statement.comment
        return ours

    def _take_assignment(self, name: str, inside: str | None, formula: str) -> None:
        arguments = "".join((inside or "").lower().split())
        if inside is None:
            ours = self._add_formula("definitions", name, formula)
            (self._constants if self._statement.text.startswith("!") else self._fixed).append(ours)
        elif arguments == "0":
            is_formula = self._statement.in_array  # elsewhere XPP reads only a number
            value = formula if is_formula else self._number(name, formula.strip())
            self._starts.append((self._line, name, value, is_formula))
        elif arguments == "t+1" or (arguments == "t" and re.search(r"\bint\s*[\[{]", formula, re.IGNORECASE)):
            raise _refusal("maps (t+1)" if arguments == "t+1" else "integral equations")
        elif name.lower() in self._functions or not all(map(str.isidentifier, arguments.split(","))):
            raise InputError(f'the function "{name}" is given twice, or its arguments are not names.')
        else:
            self._functions[name.lower()] = arguments.split(","), formula

    def _take_keyword(self, word: str, rest: str) -> None:
        if refused := _REFUSED.get(word[:2]) or _REFUSED.get(word[0]):
            raise _refusal(refused)
        if word[0] in "pn":
            self._take_constants(rest, "parameters" if word[0] == "p" else "definitions")
        elif word[0] == "i":
            self._starts += [(self._line, name, self._number(name, text), False) for name, text in self._pairs(rest)]
        elif word[0] == "a" and (found := re.fullmatch(r"([^\W\d][\w.]*)\s*=(.*)", rest)):
            self._formulas.append((self._line, "outputs", found[1].replace(".", "_"), found[2]))
        elif word[0] == "b" or word.startswith("op"):
            self._warn(f"{'boundary conditions' if word[0] == 'b' else 'option files'} are not used.")
        elif not word.startswith(("se", "on")):  # named sets and output lists change no equation
            raise InputError(f'cannot read the statement that starts with "{word}".')

    def _take_constants(self, text: str, section: str) -> None:
        """XPP takes every word of a remark for a constant. Here one is so only if an expression uses it."""
        text, last = re.sub(r" ?= ?", "=", " ".join(text.split())), ""
        remarks: dict[str, list[str]] = defaultdict(list)
        for found in re.finditer(r"[^,\s]+", text):
            name, equals, value = found[0].partition("=")
            is_rest_of_number = bool(last) and not remarks[last] and _REST_OF_NUMBER.match(text, found.start())
            if equals and name.endswith("(0)"):
                self._warn(f"XPP does not use {found[0]} on a line of constants, and nor do we. Give it with init.")
            elif (equals and name.isidentifier()) or not last or is_rest_of_number:
                value = self._number(name, value or "0")
                self._out.sections[section][ours := self._declare(name)] = value
                self._constants.append(ours)
                last = ours if equals else ""
            else:
                remarks[last].append(text[found.start() : found.end() + 1].strip())
        if last and self._statement.comment and text.count("=") == 1:
            remarks[last].append(self._statement.comment)
        self._out.remarks |= {name: " ".join(words).strip(",;% ") for name, words in remarks.items()}
        for name, value in self._pairs(" ".join([*itertools.chain(*remarks.values()), self._statement.comment])):
            if name.isidentifier() and _NUMBER.fullmatch(value):
                self._in_remarks.setdefault(name.lower(), (name, value))

    @staticmethod
    def _pairs(text: str) -> Iterator[tuple[str, str]]:
        for item in re.findall(r"[^,\s]+", re.sub(r" ?= ?", "=", " ".join(text.split()))):
            name, _, value = item.partition("=")
            yield name, value or "0"

    def _number(self, name: str, text: str) -> str:
        """The number that the text starts with, which is all that XPP reads of it."""
        if not name.isidentifier():
            raise InputError(f'"{name}" is not a name. A decimal takes a point, and a value has no spaces.')
        text = text.replace("−", "-")
        value = found[0] if (found := _NUMBER.match(text)) else "0"
        if value != text.rstrip(";"):
            self._warn(f'XPP reads {name}={text} as {value}, and so do we. For a formula, write "!{name}={text}".')
        read_number(value)
        return value

    def name(self, typed: str) -> str:
        key = typed.lower()
        if (found := self._calls[-1][1].get(key) or self._names.get(key)) is not None:
            return found
        if key in ("t", "pi"):
            return self._out.clock() if key == "t" else key
        if key not in self._in_remarks:
            raise InputError(f'unknown name "{typed}".{suggest(canonical(typed), list(self._names.values()))}')
        name, value = self._in_remarks[key]
        self._warn(f'XPP takes "{name}", from a remark on a line of parameters, as one of value {value}; so do we.')
        self._out.sections["parameters"][self._declare(name)] = value
        return self._names[key]

    def call(self, name: str, arguments: list[str]) -> str | None:
        if (key := name.lower()) not in self._functions:
            return None
        formal, body = self._functions[key]
        if len(formal) != len(arguments):
            raise InputError(f"{name} takes {len(formal)} argument(s), not {len(arguments)}.")
        if any(key == caller for caller, _ in self._calls) or len(self._calls) > DEEPEST_CALL:
            raise InputError(f'the function "{name}" calls itself, or calls are nested over {DEEPEST_CALL} deep.')

        def write(actual: list[str]) -> str:
            self._calls.append((key, dict(zip(formal, actual, strict=True))))
            text = translate(body, self, DEPTH_OF_CALL * len(self._calls))
            self._calls.pop()
            return text

        return self._out.call(key, arguments, write)

    def whole_number(self, text: str) -> int:
        """The limit of a sum, or the length of a shift. XPP drops the fraction."""
        sections, graph = self._out.sections, Graph()
        scope = Scope(graph, {})
        for name in (step.text for step in parse(text) if step.kind == "name"):
            value = sections["parameters"].get(name) or sections["definitions"].get(name, "")
            if not _NUMBER.fullmatch(str(value)):
                raise InputError(f'a sum or a shift counts by "{name}", which must be a number or a parameter.')
            if name in sections["parameters"]:
                self.differ(f'counts a sum or a shift anew when "{name}" changes', f"keep to {name}={value}")
            scope.names[name] = scope.read(value)
        return int(read_number(float(graph.evaluate([scope.read(text)], [])[0])))

    def shifted(self, name: str, places: int) -> str:
        states = [name for _, section, name, _ in self._formulas if section == "equations"]
        for kin in (states, self._fixed, self._constants):
            if name in kin and 0 <= kin.index(name) + places < len(kin):
                return kin[kin.index(name) + places]
        raise InputError(f"shift({name}, {places}) names nothing of the same kind.")

    def differ(self, theirs: str, ours: str) -> None:
        if (self._line, theirs) not in self._told:
            self._told.add((self._line, theirs))
            warn_of_difference(self._place(self._line), theirs, ours)

    def _check_order(self, model: Model) -> None:
        """XPP works out a derived parameter once, and the fixed quantities in the order of the file."""
        field, texts = field_of(model), self._out.sections["definitions"]
        moving = {*range(len(model.states)), *(field.index[name] for name in model.schedules)}
        places = {name: k for k, name in enumerate(self._fixed)}
        for line, _, name, _ in (item for item in self._formulas if item[1] == "definitions"):
            self._line = line
            later = [step.text for step in parse(texts[name]) if places.get(step.text, -1) > places.get(name, math.inf)]
            if name not in places and field.graph.variables([field.named[name]]) & moving:
                self.differ(f'works out "!{name}" once, from the initial state', "keep it up to date")
            elif later:
                self.differ(f'gives "{name}" a stale value of "{later[0]}", which is defined later', "use the new one")

    def _take_ranges(self) -> None:
        """AUTO's limits belong to the first parameter. The limits of XPP's own plot bound nothing."""
        numbers = {key: float(value) for key, value in self._options.items() if _NUMBER.fullmatch(value)}
        sections = self._out.sections
        first = next((name for name in sections["parameters"] if name not in sections["schedules"]), None)
        for prefix in ("autox", "par"):
            low, high = numbers.get(f"{prefix}min", 0.0), numbers.get(f"{prefix}max", float("nan"))
            if first and low < high:
                self._out.sections["ranges"][first] = [low, high]
        if numbers.get("total", 0) > 0:
            self._out.sections["ranges"]["t"] = [numbers.get("t0", 0.0), numbers.get("t0", 0.0) + numbers["total"]]
