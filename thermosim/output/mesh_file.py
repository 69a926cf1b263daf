"""A surveyed mesh, written for ParaView."""

from pathlib import Path

import numpy as np

from thermosim.core.writing import is_replaceable, prepare_folder, set_aside
from thermosim.output.vtu import MARK, GridWriter
from thermosim.results.mesh_survey import Survey


def write_mesh(survey: Survey, path: Path) -> None:
    """With each cell's `part` and `quality`."""
    prepare_folder(path.parent)
    grid = survey.body.grid()
    # A mirror or a sweep repeats each group of cells as a whole.
    pairs = zip(survey.quality, survey.body.patches, strict=True)
    grid.cell_data["quality"] = np.concatenate([np.resize(own, len(patch.nodes)) for own, patch in pairs])
    grid.set_active_scalars("part")
    if not is_replaceable(path, MARK):
        survey.listing["warnings"] += set_aside([path])
    GridWriter().write(grid, path)
