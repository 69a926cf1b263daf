"""The scene in PyVista: the whole body on the left, and the close-up on the right."""

from functools import partial
from typing import Any

import numpy as np
import pyvista

from thermosim.output.viewer.view_scene import Plane, Scene, skin

SIZE = (1280, 720)
_LONGEST_TITLE = 90
# Towards the camera, by the axis that the plane cuts.
_VIEWS = {0: (1.0, -0.45, 0.6), 1: (0.45, -1.0, 0.6), 2: (0.45, -1.0, 0.9)}
_HELP = "Drag the plane or its arrow.   x, y, z: cut the cell   c: cut on/off   left, right: time"


class SolidView:
    def __init__(
        self, scene: Scene, frame: int, plane: Plane | None, colours: tuple[float, float], off_screen: bool
    ) -> None:
        self._scene, self.frame, self.plane = scene, frame, plane
        self.plotter: Any = pyvista.Plotter(
            shape=(1, 2), off_screen=off_screen, window_size=list(SIZE), border=False, title="thermosim"
        )
        # In a window the plane moves, so the cameras must take in the uncut body.
        first = plane if off_screen else None
        self._meshes = [scene.whole(frame, first), scene.close_up(frame, first)]
        self._edges, grid = pyvista.PolyData(), scene.apart(frame)
        is_square = np.abs(skin(grid).face_normals).max(axis=1) > 0.999
        self._is_boxes = is_square.all() and pyvista.CellType.QUADRATIC_TETRA not in grid.celltypes
        self._slider: Any = None
        plotter, direction = self.plotter, _VIEWS[plane.axis if plane else 1]
        plotter.set_background("white")
        for pane, mesh in enumerate(self._meshes):
            plotter.subplot(0, pane)
            # Little shading, so that a colour can be read off the bar.
            plotter.add_mesh(
                mesh,
                scalars="shown",
                cmap="inferno",
                clim=colours,
                show_scalar_bar=False,
                ambient=0.8,
                diffuse=0.25,
            )
            plotter.enable_parallel_projection()
            plotter.view_vector(direction, viewup=(0, 0, 1))
            plotter.camera.Zoom(0.9)
        self._edges.copy_from(self._outline())
        if self._edges.n_points:
            plotter.add_mesh(self._edges, color="#c8ccd2", line_width=1, lighting=False)
        plotter.add_scalar_bar(
            " ",
            mapper=next(iter(plotter.renderer.actors.values())).mapper,
            position_x=0.15,
            position_y=0.05,
            width=0.7,
            height=0.08,
            color="black",
            fmt="%.5g" if colours[1] - colours[0] < 1 else "%.3g",
            title_font_size=16,
            label_font_size=14,
        )
        self._text(scene.series.label, 0.01, 8, left=0.15)
        self._text(scene.caption, 0.88, 9)
        plotter.subplot(0, 0)
        # VTK would read what stands between two dollar signs as a formula, and a bar as a table's column.
        title = " ".join(scene.series.title.split())[:_LONGEST_TITLE].replace("$", "\\$").replace("|", "/")
        self._text(title, 0.94, min(12, 620 // max(len(title), 1)))
        self._status = self._text(self._described(), 0.88, 9)
        plotter.add_axes(color="black", viewport=(0, 0.14, 0.16, 0.3))

    def show(self, frame: int, plane: Plane | None) -> None:
        self.frame, self.plane = frame, plane
        self._meshes[0].copy_from(self._scene.whole(frame, plane))
        self._meshes[1].copy_from(self._scene.close_up(frame, plane))
        self._edges.copy_from(self._outline())
        self._status.SetInput(self._described())
        if self._slider:
            self._slider.GetRepresentation().SetValue(frame)
            self._slider.GetRepresentation().SetTitleText(self._scene.series.when(frame))
        self.plotter.render()

    def image(self, frame: int) -> Any:
        if frame != self.frame:
            self.show(frame, self.plane)
        return self.plotter.screenshot(return_img=True)

    def add_controls(self) -> None:
        plotter, scene, last = self.plotter, self._scene, len(self._scene.series.times) - 1
        start, box = self.plane or scene.plane(None), scene.bounds.copy()
        assert start
        # The plane needs some height to be taken hold of, however thin the body is.
        box += np.outer([-1, 1], (0.25 * np.ptp(box, axis=0).max() - np.ptp(box, axis=0)).clip(min=0) / 2)
        widget = self._widget = plotter.add_plane_widget(
            lambda normal, origin: self.show(self.frame, Plane(np.array(normal), np.array(origin))),
            normal=start.normal,
            origin=start.origin,
            bounds=box.T.ravel().tolist(),
            factor=1.05,
            color="#2166ac",
            outline_translation=False,
            test_callback=False,
        )

        widget.GetOutlineProperty().SetOpacity(0)

        def place(plane: Plane | None) -> None:
            if plane:
                widget.SetNormal(*plane.normal)
                # An upright plane's handle goes above the cell, which it would hide.
                widget.SetOrigin(*plane.origin[:2], plane.origin[2] if plane.normal[2] else box[1, 2])
            self.show(self.frame, plane)

        def toggle() -> None:
            held = Plane(np.array(widget.GetNormal()), np.array(widget.GetOrigin()))
            self.show(self.frame, None if self.plane else held)

        def step(by: int) -> None:
            self.show(min(max(self.frame + by, 0), last), self.plane)

        if last:
            self._slider = plotter.add_slider_widget(
                lambda value: self.show(round(value), self.plane),
                (0, last),
                value=self.frame,
                pointa=(0.2, 0.13),
                pointb=(0.9, 0.13),
                color="black",
                style="modern",
                title_height=0.025,
                slider_width=0.03,
                tube_width=0.008,
            )
            self._slider.GetRepresentation().ShowSliderLabelOff()
        keys = {name: partial(place, scene.plane(name)) for name in "xyz"}
        for key, action in {**keys, "c": toggle, "Left": lambda: step(-1), "Right": lambda: step(1)}.items():
            plotter.add_key_event(key, lambda action=action: action())
        self._text(_HELP, 0.01, 7)
        place(self.plane)

    def _outline(self) -> Any:
        # Cutting other elements than boxes leaves slivers, whose edges would scribble over the faces.
        if not self._is_boxes:
            return pyvista.PolyData()
        return self._meshes[1].extract_feature_edges(
            50, boundary_edges=False, non_manifold_edges=False, manifold_edges=False, clear_data=True
        )

    def _described(self) -> str:
        pieces = ("To scale", self._scene.series.when(self.frame), self.plane.text if self.plane else "")
        return "; ".join(filter(None, pieces))

    def _text(self, text: str, height: float, size: int, left: float = 0.03) -> Any:
        return self.plotter.add_text(
            text, position=(left, height), font_size=size, color="black", viewport=True
        )
