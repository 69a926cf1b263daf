"""Outdoor readings

For their undergraduate thesis on natural convection cooling of a concentrated triple-junction cell, Team
Solar Campus measured a 1 cm² cell on a vertical copper plate under a Fresnel lens, 137 times.

The model is the shipped case `fresnel_rig`: the lens moves from 19 in towards its focus by half an inch
every five minutes, the beam spills on the carrier and the plate, and the measured V²/R leaves the cell,
with R = 0.5 Ω. A reading is the cell's hottest point at the end of the lens's stay, after a warm-up in
that reading's own sun and air.
"""

from ..check import Check, Figures, Findings, check
from ..field.fitting import PARAMETERS, stored_values
from ..field.readings import SHIPPED, read_readings
from ..field.rig import respond
from ..field.scoring import plots, score

_THESIS = (
    "Team Solar Campus's undergraduate thesis on natural convection cooling of a concentrated "
    "triple-junction cell, appendix A"
)


@check
def readings() -> Findings:
    """The rig against its readings, beside the thesis's own model and the air temperature plus a constant.

    These are comparisons and not checks, since a constant would pass any check that the model does. The
    model beats the thesis's, but does no better than the air temperature plus a constant:
    readings under like conditions scatter by more than the lens's travel changes them, and a few are 50 to
    100 K too hot, perhaps from a loose carrier. All are kept. The model's level was fitted, so the data
    confirm neither that nor its detail.

    Three parameters were fitted to these same readings, by least squares with a soft L1 loss beyond 10 K.
    `python -m thermosim.validation.field.fitting` repeats the fit, and prints its standard errors. The
    plate's thickness and the carrier are assumed, and the fitted values absorb their errors.
    """
    measured = read_readings(SHIPPED)
    scores = score(measured, respond())
    ours = scores["thermosim"]
    source = f"The air temperature plus the best constant, on the readings of {_THESIS}"
    reason = "None. The suite fails only if the model drifts past {:g} K."
    for name, error, baseline, drift in (
        ("RMS error", ours.rms, scores["air_plus_mean"].rms, 20.5),
        ("median error", ours.median, scores["air_plus_median"].median, 8.0),
    ):
        why = reason.format(drift)
        yield Check(name, error, 0.0, drift, "K", source, why, baseline=baseline, is_measured=True)
    yield Figures(
        ("Model", "RMS error", "Median error"),
        tuple((each.label, f"{each.rms:.1f} K", f"{each.median:.1f} K") for each in scores.values()),
    )
    yield Figures(
        ("Fitted parameter", "Stored", "Range allowed"),
        tuple(
            (p.label, f"{value:g} {p.unit}".strip(), f"{p.low:g} to {p.high:g}")
            for p, value in zip(PARAMETERS, stored_values(), strict=True)
        ),
    )
    yield from plots(measured, scores)
