"""The sheets of folds, branch points and Hopf points in a box of three parameters."""

import itertools
from collections import Counter
from dataclasses import dataclass
from functools import partial

from continuation import progress, threads
from continuation.analyses.diagram import no_equilibrium
from continuation.analyses.equilibria import model_notes
from continuation.branches.checks import irregularities
from continuation.epidemic.numbers import Numbers
from continuation.epidemic.split import check_split
from continuation.epidemic.threshold import Threshold
from continuation.expressions.names import listed
from continuation.outcomes.kinds import Kind
from continuation.outcomes.statements import Finding, Stated, counted, sentences
from continuation.readers.reader import Source
from continuation.results.records import Sheet, Waypoint, frozen
from continuation.results.result import Result, Table, column_table, path_tables
from continuation.results.windows import Vary, read_max_step, read_request
from continuation.surfaces.box import mesh_box
from continuation.surfaces.meshing import AUDIT, GRID
from continuation.survey.survey import Survey
from continuation.survey.waypoints import waypoints
from continuation.systems.kink import AT_KINK
from continuation.tolerances import MAX_STEP
from continuation.vector_field import Dynamics, Faces


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Surface(Result):
    command = "surface"
    sheets: tuple[Sheet, ...]
    path: tuple[Waypoint, ...] = ()

    def sentences(self) -> list[str]:
        kinds = Counter(("Hopf" if s.kind == Kind.HOPF else s.kind, s.type == AT_KINK) for s in self.sheets)
        parts = [
            counted(n, f"{kind} sheet") + (" at a kink" if at_kink else "") for (kind, at_kink), n in kinds.items()
        ]
        found = listed(parts or ["no bifurcation"])
        return [f"For {listed(map(str, self.windows))}, found {found}."]

    def tables(self) -> dict[str, Table]:
        header = ["sheet", "kind", *(window.name for window in self.windows), *self.model.states]
        vertices = [([sheet.kind], [*sheet.parameters.values(), *sheet.state.values()]) for sheet in self.sheets]
        counts = [[s.kind, len(s.parameters[self.windows[0].name]), len(s.triangles)] for s in self.sheets]
        return {
            "sheets": Table(["kind", "vertices", "triangles"], counts),
            "vertices": column_table(header, vertices),
            "triangles": column_table(["sheet", "i", "j", "k"], [((), list(s.triangles.T)) for s in self.sheets]),
            **path_tables(self.path),
        }


def surface(model: Source, vary: Vary, *, max_step: float = MAX_STEP) -> Surface:
    """Mesh the fold, branch-point and Hopf sheets in three parameters."""
    model, windows = read_request(model, vary, [3])
    step, dynamics, split = read_max_step(max_step), Dynamics(model, windows), check_split(model, windows)
    with progress.stage("Surveying the box"), threads.alone(dynamics.is_sparse):
        faces = Faces(dynamics, windows)
        survey = Survey(dynamics, faces, windows)
        survey.draw(itertools.product(range(3), [*itertools.product(GRID, GRID), *AUDIT]), [GRID] * 3)
        if not len(survey.roots()):
            raise no_equilibrium(dynamics, windows)
    meshing = partial(mesh_box, dynamics, survey, windows, step)
    with threads.alone(dynamics.is_sparse):
        box, path = threads.together(meshing, partial(waypoints, dynamics, faces, windows, survey.roots()))
    numbers = Numbers(Threshold(dynamics, faces, windows), windows)
    sheets = []
    for family, points, _, triangles in box.meshes:
        kind, vertices = family.kind, dynamics.coordinates(windows, dynamics.clipped(points))
        middle = points[len(points) // 2]
        sheets.append(
            Sheet(
                kind.name,
                **vertices,
                triangles=frozen(triangles),
                type=kind.type,
                strain=numbers.strain_at(middle, kind.name),
                at_threshold=numbers.is_at_threshold(middle, kind.name),
            )
        )
    notes: list[Stated | str] = [*split, *model_notes(dynamics, faces)]
    if any(irregularities(path) for line in survey.diagrams.values() for path in line.paths):
        notes.append(Finding.UNMESHED_BORDERS())
    return Surface(
        model=model,
        windows=windows,
        sheets=tuple(sheets),
        path=path,
        notes=sentences(notes),
        problems=sentences(box.problems),
    ).announced()
