"""How the printed and the interactive surface tell sheets of one kind apart."""

from continuation.analyses.surface import Surface
from continuation.results.records import Sheet
from continuation.systems.kink import AT_KINK
from continuation.views.figures import style

CROSSINGS = (style.SHEETS["branch-point"], style.GREEN, "#5B2A86", style.BLUE, style.VERMILION)


def sheet_colour(result: Surface, sheet: Sheet) -> str:
    """With several strains, each name for a sheet of branch points has its own."""
    if sheet.kind == "branch-point":
        names = dict.fromkeys(style.curve_name(s, result.model) for s in result.sheets if s.kind == sheet.kind)
        return CROSSINGS[list(names).index(style.curve_name(sheet, result.model)) % len(CROSSINGS)]
    return style.GREEN if sheet.type == AT_KINK else style.SHEETS[sheet.kind]


def edge_name(result: Surface, sheet: Sheet) -> str:
    """Of the edge at which a sheet stops inside the box. A fold sheet may stop at a kink, which is no onset."""
    has_kinks = any(other.type == AT_KINK for other in result.sheets)
    return "end of a sheet" if has_kinks else style.border_name(sheet, result.model)
