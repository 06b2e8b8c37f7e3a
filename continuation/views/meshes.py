"""Write a surface as a VTK unstructured grid, which ParaView opens."""

import os
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from numpy.typing import NDArray

from continuation.analyses.surface import Surface
from continuation.errors import InputError
from continuation.outcomes.kinds import Kind
from continuation.storage import write_atomically
from continuation.systems.kink import AT_KINK

TRIANGLE = 5  # VTK's cell type
KIND_CODES: dict[str, int] = {Kind.FOLD: 0, Kind.BRANCH_POINT: 1, Kind.HOPF: 2}


def write_mesh(result: Surface, path: str | os.PathLike[str]) -> Path:
    """Write every sheet to one .vtu file. Coordinates are the three parameters; the states are point data."""
    if not isinstance(result, Surface) or Path(path).suffix != ".vtu":
        raise InputError(f"{path}: a mesh is a surface written to a file that ends in .vtu.")
    sheets, names = result.sheets, [window.name for window in result.windows]
    columns = {
        name: np.concatenate([[], *({**sheet.parameters, **sheet.state}[name] for sheet in sheets)])
        for name in (*names, *result.model.states)
    }
    offsets = np.cumsum([0, *(len(sheet.parameters[names[0]]) for sheet in sheets)])
    triangles = np.vstack([np.empty((0, 3), int), *(s.triangles + k for s, k in zip(sheets, offsets, strict=False))])
    owners = np.repeat(np.arange(len(sheets)), [len(sheet.triangles) for sheet in sheets])

    root = Element("VTKFile", type="UnstructuredGrid", version="0.1", byte_order="LittleEndian")
    piece = SubElement(
        SubElement(root, "UnstructuredGrid"),
        "Piece",
        NumberOfPoints=str(offsets[-1]),
        NumberOfCells=str(len(triangles)),
    )
    fractions = np.column_stack([window.fraction(columns[window.name]) for window in result.windows])
    _add(piece, "PointData", columns | {"window fractions": fractions})
    kinds = np.array([KIND_CODES[sheet.kind] for sheet in sheets], int)
    at_kinks = np.array([sheet.type == AT_KINK for sheet in sheets], int)
    _add(piece, "CellData", {"sheet": owners + 1, "kind": kinds[owners], "kink": at_kinks[owners]})
    _add(piece, "Points", {"parameters": np.column_stack([columns[name] for name in names])})
    ends, types = 3 * np.arange(1, len(triangles) + 1), np.full(len(triangles), TRIANGLE, np.uint8)
    _add(piece, "Cells", {"connectivity": triangles.ravel(), "offsets": ends, "types": types})
    return write_atomically(path, tostring(root, encoding="utf-8", xml_declaration=True))


def _add(piece: Element, section: str, arrays: dict[str, NDArray[Any]]) -> None:
    parent = SubElement(piece, section)
    for name, array in arrays.items():
        kind = {"f": "Float64", "i": "Int64", "u": "UInt8"}[array.dtype.kind]
        width = {"NumberOfComponents": "3"} if array.ndim > 1 else {}
        SubElement(parent, "DataArray", width, type=kind, Name=name, format="ascii").text = " ".join(
            map(repr, array.ravel().tolist())
        )
