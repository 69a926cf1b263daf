"""The cells' resistances and heat, and the temperatures that they imply on every face."""

import numpy as np

from thermosim.backends.fipy.control_volumes import NONE, Cells
from thermosim.core.arrays import Array
from thermosim.core.units import COLDEST


class Solid:
    """Functions of a state, which holds rises above `reference`."""

    def __init__(self, cells: Cells, reference: float) -> None:
        self.cells, self.reference = cells, reference
        parts = cells.case.parts
        self._materials = [(part.material, span) for part, span in zip(parts, cells.of_part, strict=True)]
        self._half_paths = cells.width / 2 / np.array([p.material.anisotropy for p in parts])[cells.part].T
        contacts = np.zeros((len(parts), len(parts)))
        for pair, conductance in cells.case.conductances.items():
            contacts[pair] = contacts[pair[::-1]] = 1 / conductance
        self._contact = contacts[cells.part, cells.part[cells.neighbour]]

    def half_resistance(self, state: Array) -> Array:
        """From each cell's centre to its faces along each axis [m² K/W]."""
        temperature = np.maximum(self.reference + state, COLDEST)
        conductivity = [material.conductivity(temperature[span]) for material, span in self._materials]
        return np.asarray(self._half_paths / np.concatenate(conductivity))

    def resistance(self, half: Array) -> Array:
        """Between the centres on either side of each face: two half cells and any contact, in series."""
        beyond = np.take_along_axis(half[:, None], self.cells.neighbour, axis=2)
        return np.asarray(half[:, None] + np.where(self.cells.neighbour == NONE, 0, beyond + self._contact))

    def enthalpy(self, state: Array) -> Array:
        """Heat per volume in each cell."""
        return np.concatenate(
            [
                material.density * material.specific_heat.integral(self.reference, state[span])
                for material, span in self._materials
                if material.density and material.specific_heat
            ]
        )

    def capacity(self, state: Array) -> Array:
        """ρc in each cell."""
        return np.concatenate(
            [
                material.density * material.specific_heat(self.reference + state[span])
                for material, span in self._materials
                if material.density and material.specific_heat
            ]
        )

    def on_faces(self, state: Array) -> tuple[Array, Array]:
        """The rise on each cell's own side of each face, and the flux that leaves through it [W/m²]."""
        cells, half = self.cells, self.half_resistance(state)
        centre = state[: cells.count]
        beyond = np.where(cells.neighbour == NONE, centre, centre[cells.neighbour])
        beyond[cells.skin] = state[cells.count :]
        flux = (centre - beyond) / self.resistance(half)
        return centre - flux * half[:, None], flux
