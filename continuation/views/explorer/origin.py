"""Where the explorer's model came from, so that its commands and its Python can load the same one."""

import os
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from continuation.analyses.timed import forced_model
from continuation.model.model import Model, Number, parameter_name, rates_use_time
from continuation.readers.reader import Source, load
from continuation.results.windows import Window, as_vary

SAVED_MODEL = "explored-model.toml"  # the page saves a model that has no file of its own under this name
COMMANDS = ("diagram", "regions", "surface")  # by the number of their windows


@dataclass(frozen=True)
class Origin:
    """A model, the `values` that were set in it, and the arguments with which a file is loaded."""

    source: Source
    values: Mapping[str, Number] = field(default_factory=dict)
    infected: Sequence[str] = ()
    transmission: str | None = None

    @property
    def has_file(self) -> bool:
        return not isinstance(self.source, Model)

    def load(self) -> Model:
        if isinstance(self.source, Model):
            return self.source.with_parameters(self.values)
        return load(self.source, infected=self.infected, transmission=self.transmission).with_parameters(self.values)

    def at(self, time: float) -> "Origin":
        """Frozen at a time. A command's --at would act after the sliders' --set, so it cannot stand for this."""
        model = self.load()
        frozen = model.at(time)
        if rates_use_time(model) or forced_model(model, (), None):
            return Origin(frozen)
        return replace(self, values={**self.values, **{name: frozen.parameters[name] for name in model.schedules}})

    def reproduction(
        self, model: Model, values: Mapping[str, str], views: Sequence[Sequence[Window]], state: str, cycles: bool
    ) -> tuple[str, str]:
        """The commands, and the Python, that draw the view in each set of windows with these further `values`."""
        path = SAVED_MODEL if isinstance(self.source, Model) else os.fspath(self.source)
        typed = {parameter_name(model, name): str(x).strip() for name, x in (*self.values.items(), *values.items())}
        loading, arguments = self._epidemic()
        loading += [word for name, value in typed.items() for word in ("--set", f"{name}={value}")]
        commands, python = [], ["import continuation as ct", f"model = ct.load({path!r}{arguments})"]
        if typed:
            python[-1] += f".with_parameters({typed!r})"
        for windows in views:
            command, vary, is_diagram = COMMANDS[len(windows) - 1], as_vary(windows), len(windows) == 1
            flags, options = (["--cycles"], ", cycles=True") if cycles and is_diagram else ([], "")
            shown, height = (["--y", state], f", y={state!r}") if is_diagram else ([], "")
            ranges = [word for name, ends in vary.items() for word in ("--vary", f"{name}={_range(ends)}")]
            commands.append(
                shlex.join(["continuation", command, path, *ranges, *flags, *loading, *shown, "--out", "out"])
            )
            python.append(f"ct.plot(ct.{command}(model, {vary!r}{options}){height})")
        return "\n".join(commands), "\n".join(python)

    def _epidemic(self) -> tuple[list[str], str]:
        """As a command's words, and as further arguments of `load`."""
        words, arguments = [], ""
        if self.infected:
            words += ["--infected", ",".join(self.infected)]
            arguments += f", infected={list(self.infected)!r}"
        if self.transmission:
            words += ["--transmission", self.transmission]
            arguments += f", transmission={self.transmission!r}"
        return words, arguments


def _range(ends: Sequence[Any]) -> str:
    return ":".join(map(str, ends))
