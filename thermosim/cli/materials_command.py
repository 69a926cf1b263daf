"""`thermosim materials`."""

from typing import Any

from thermosim.cli.options import AsJson
from thermosim.cli.terminal import console, print_json, table


def materials(as_json: AsJson = False) -> None:
    """List the material library, with properties at 300 K and their sources."""
    entries = _entries()
    if as_json:
        print_json({"materials": entries})
        return
    made = table("Name", "k\nW/(m K)", "ρ\nkg/m³", "c\nJ/(kg K)", "Source", numbers=range(1, 4))
    for entry in entries:
        made.add_row(
            "\n".join([entry["name"], *(f"or {alias}" for alias in entry["aliases"])]),
            f"{entry['conductivity']:g}{'*' if entry['conductivity_varies'] else ' '}",
            f"{entry['density']:g}",
            f"{entry['specific_heat']:g}",
            entry["source"] + "\n",
        )
    console().print(made, "Values at 300 K. * Varies with temperature.")


def _entries() -> list[dict[str, Any]]:
    from thermosim.case.material import find_material
    from thermosim.physics.materials.library import library
    from thermosim.physics.materials.properties import at_room_temperature

    found = [find_material(name, {}) for name in library()]
    return [
        {
            "name": material.name,
            "aliases": library()[material.name].get("aliases", []),
            "conductivity": at_room_temperature(material.conductivity),
            "conductivity_varies": not material.conductivity.is_constant,
            "density": material.density,
            "specific_heat": material.specific_heat and at_room_temperature(material.specific_heat),
            "melting_point": material.melting_point,
            "source": material.source,
        }
        for material in found
    ]
