"""The sheets of folds, branch points and Hopf points in a box of three parameters."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from continuation import progress, threads
from continuation.analyses.diagram import no_equilibrium
from continuation.analyses.equilibria import model_notes
from continuation.branches.checks import irregularities
from continuation.deadlines import Part, TimeLimit
from continuation.epidemic.numbers import Numbers
from continuation.epidemic.split import check_split
from continuation.epidemic.threshold import Threshold
from continuation.expressions.names import listed
from continuation.model.model import has_delays
from continuation.outcomes.kinds import Kind
from continuation.outcomes.statements import Finding, Stated, counted, sentences
from continuation.readers.reader import Source
from continuation.results.records import Sheet, Waypoint, frozen
from continuation.results.result import Result, Table, column_table, path_tables
from continuation.results.windows import Vary, Window, as_vary, read_max_step, read_request
from continuation.surfaces.box import mesh_box
from continuation.surfaces.meshing import AUDIT, GRID, TriangleMesh, with_images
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

    def _sentences(self) -> list[str]:
        kinds = Counter(("Hopf" if s.kind == Kind.HOPF else s.kind, s.type == AT_KINK) for s in self.sheets)
        parts = [
            counted(n, f"{kind} sheet") + (" at a kink" if at_kink else "") for (kind, at_kink), n in kinds.items()
        ]
        found = listed(parts or ["no bifurcation"])
        return [f"For {listed(map(str, self.windows))}, found {found}{' before stopping' if self.unfinished else ''}."]

    def _tables(self) -> dict[str, Table]:
        header = ["sheet", "kind", *(window.name for window in self.windows), *self.model.states]
        vertices = [([sheet.kind], [*sheet.parameters.values(), *sheet.state.values()]) for sheet in self.sheets]
        counts = [[s.kind, len(s.parameters[self.windows[0].name]), len(s.triangles)] for s in self.sheets]
        return {
            "sheets": Table(["kind", "vertices", "triangles"], counts),
            "vertices": column_table(header, vertices),
            "triangles": column_table(["sheet", "i", "j", "k"], [((), list(s.triangles.T)) for s in self.sheets]),
            **path_tables(self.path),
        }


def surface(model: Source, vary: Vary, *, max_step: float = MAX_STEP, time_limit: float | None = None) -> Surface:
    """Mesh the fold, branch-point and Hopf sheets in three parameters."""
    model, windows = read_request(model, vary, [3])
    if has_delays(model):
        from continuation.analyses.delayed import with_delays  # which other models do not load

        return with_delays(surface, model, windows, vary=as_vary(windows), max_step=max_step, time_limit=time_limit)
    limit = TimeLimit(time_limit)
    step, dynamics, split = read_max_step(max_step), Dynamics(model, windows), check_split(model, windows)
    faces = Faces(dynamics, windows)
    notes: list[Stated | str] = [*split, *model_notes(dynamics, faces)]

    def whole() -> Surface:
        with progress.stage("Surveying the box"):
            survey = Survey(dynamics, faces, windows)
            survey.draw(itertools.product(range(3), [*itertools.product(GRID, GRID), *AUDIT]), [GRID] * 3)
            if not len(survey.roots()):
                raise no_equilibrium(dynamics, windows)
        meshing = partial(mesh_box, dynamics, survey, windows, step)
        box, path = threads.together(meshing, partial(waypoints, dynamics, faces, windows, survey.roots()))
        has_borders = any(irregularities(path) for line in survey.diagrams.values() for path in line.paths)
        return Surface(
            model=model,
            windows=windows,
            sheets=_sheets(dynamics, faces, windows, box.meshes),
            path=path,
            notes=sentences([*notes, Finding.UNMESHED_BORDERS()] if has_borders else notes),
            problems=sentences(box.problems),
        )

    with threads.alone(dynamics.is_sparse):
        result = limit.run(Part.SHEETS, whole, TriangleMesh)
    if result is None and (meshes := _latest(limit.kept(TriangleMesh))):
        sheets = _sheets(dynamics, faces, windows, meshes)
        result = Surface(model=model, windows=windows, sheets=sheets, notes=sentences(notes))
    return (result or Surface.blank(model, windows, limit)).under(limit).announced()


def _latest(meshes: Sequence[TriangleMesh]) -> list[TriangleMesh]:
    """The checks may have had a family meshed again."""
    families = {(mesh.family.kind, mesh.family.face): mesh.family for mesh in meshes}
    return [mesh for mesh in meshes if families[mesh.family.kind, mesh.family.face] is mesh.family]


def _sheets(
    dynamics: Dynamics, faces: Faces, windows: Sequence[Window], meshes: Sequence[TriangleMesh]
) -> tuple[Sheet, ...]:
    numbers = Numbers(Threshold(dynamics, faces, windows), windows)
    sheets = []
    for family, points, _, triangles in with_images(meshes):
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
    return tuple(sheets)
