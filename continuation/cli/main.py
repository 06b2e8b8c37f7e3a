"""The `continuation` command: exit 0 when done, 2 on bad input, 1 if the work failed or is incomplete."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import typer

from continuation.cli import commands
from continuation.cli.output import complain, prepare_streams, showing_progress
from continuation.cli.process import run
from continuation.errors import ContinuationError, IncompleteWarning, InputError

__all__ = ["main", "run"]

# Typer does not export the base of its complaints about arguments under one name in every release.
UsageError: Any = next(kind for kind in typer.BadParameter.__mro__[::-1] if hasattr(kind, "format_message"))


def _app_for(word: str) -> typer.Typer:
    """Typer builds every command that it is given. So it gets only the one that is asked for, if there is such."""
    app = typer.Typer(
        help="Bifurcation diagrams, critical values and bistability surfaces from a model's equations alone.",
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
        callback=lambda: None,  # or a lone command would be the program itself
    )
    known = commands.app.registered_commands
    app.registered_commands += [item for item in known if getattr(item.callback, "__name__", "") == word] or known
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    prepare_streams()
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        # The command owns its process, so it alone may set the filters, which hold for every thread.
        with warnings.catch_warnings(category=IncompleteWarning, action="ignore"), showing_progress():
            warnings.simplefilter("ignore", DeprecationWarning)  # between libraries, and nothing that a user can mend
            warnings.showwarning = lambda message, *_, **__: complain(f"Warning: {message}")
            return _app_for(words[0])(words, prog_name="continuation", standalone_mode=False) or 0
    except ContinuationError as error:
        complain(error)
        return 2 if isinstance(error, InputError) else 1
    except UsageError as error:
        complain(f"{error.format_message()} See continuation --help.")
        return 2
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
