"""A Fresnel lens at some distance from the receiver."""

from thermosim.physics.optics.spots import Gaussian, Pair, Rectangle, Spot


def lens_spot(size: Pair, focal_length: float, distance: float, blur: float, center: Pair) -> Spot:
    """The beam of a rectangular lens: its outline shrunk towards the focus, and softened by `blur`.

    `blur` is a Gaussian's standard deviation [m]. It stands for the sun's width, the lens's colour
    and facet errors, and tracking. At the focus itself nothing else is left, so it must not be zero.
    """
    shrink = abs(1 - distance / focal_length)
    if shrink * max(size) < 1e-3 * blur:
        return Gaussian(blur, center)
    return Rectangle((size[0] * shrink, size[1] * shrink), center, blur)
