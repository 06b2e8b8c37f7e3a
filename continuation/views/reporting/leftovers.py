"""Remove the files of an earlier report that the new one in the same folder does not have."""

import re
from pathlib import Path
from urllib.parse import unquote

from continuation.errors import InputError
from continuation.views.reporting.index import HEADINGS, INDEX_FILE

CLOCK_SLACK = 2.0  # seconds by which a file may seem newer than the index, as when both were copied
_LISTING = re.compile(r'<div class="index"><h1>[^<]*: the files</h1>(.*)', re.DOTALL)
_LINK = re.compile(r'(?:<tr><td>|<br>)<a href="([^"]+)">')
_OWN_NAME = re.compile(
    rf"({'|'.join(['report', 'flows', *HEADINGS])})(-[\w-]+)?\.\w+"
)  # which leads to no other folder


def remove_leftovers(folder: Path, new_index: str) -> None:
    """Only what the earlier index lists goes, and not if it was changed after that index was written."""
    try:
        earlier = _listed((folder / INDEX_FILE).read_text(encoding="utf-8", errors="replace"))
        written = (folder / INDEX_FILE).stat().st_mtime
    except OSError:  # there was no report here
        return
    for path in (folder / name for name in sorted(earlier - _listed(new_index))):
        try:
            if path.is_file() and not path.is_symlink() and path.stat().st_mtime <= written + CLOCK_SLACK:
                path.unlink()
        except OSError as error:
            raise InputError(f"{path}: cannot remove this file of an earlier report ({error.strerror}).") from None


def _listed(index: str) -> set[str]:
    """Nothing, for a page that no report wrote."""
    listing = _LISTING.search(index)
    names = map(unquote, _LINK.findall(listing[1]) if listing else ())
    return set(filter(_OWN_NAME.fullmatch, names))
