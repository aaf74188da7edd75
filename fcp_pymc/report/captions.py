"""How to read each figure."""

TIMELINE = (
    "The grey line is the mean of each curve, and the blue line is the fit. A vertical line marks the first curve "
    "after a change."
)
INTERVALS = " The shaded band around it is its 95% interval."
EVENTS = " Broad shades mark the gradual and the temporary changes."
PROBABILITY_STRIP = " The lowest strip has the probability of a change at each curve, in the colour of its kind."
SPREAD_STRIP = " Another shows how far each curve strays from its fit, and in green how far its segment does."
EXCLUDED = " Hatched curves are excluded."
MISSING = " Yellow shows where values are missing."
EFFECT = (
    "What one unit more of the covariate adds at each point. Where the band clears zero, that point alone shows it."
)
DEPARTURES = (
    "Each column is a curve: red where it lies above the median of all curves, and blue where below. A step is an edge "
    "between colours, and a change in spread makes them stronger or paler. Triangles mark the changes found."
)
DIFFERENCE = {
    "step": "The mean curve after the change, less the one before.",
    "slope": "The rise from one curve to the next after the change, less that before.",
    "spread": "The standard deviation of the curves after the change, less that before.",
}
BAND = " Where the band clears zero, that point alone shows the change."
CURVES = (
    "Each line is a curve, from the first in purple to the last in yellow. Colours that part show a change or a drift."
)
SEGMENTS = "Each bold line is the mean curve between two changes. They part where along the curve the segments differ."
SPREAD_BANDS = " The dashed lines lie one standard deviation from it, so a change in spread moves them."
POSTERIORS = (
    "Dark marks show when each wavelet coefficient probably changed. Low levels are broad shapes, and each higher one "
    "has twice the detail."
)
SIMILARITY = (
    "Two curves are alike, and yellow, if few coefficients changed between them. So a segment is a bright square."
)
CONTRAST = "The lower the line, the less alike are the curves before and after that place. The first split is marked."
TREE = "Each bar is split into the two below it. The higher up a split is, the more coefficients it sets apart."
CROSSCHECK = "The dashed line is from MCMC and the solid one from the closed form. If both are right, they coincide."
PREDICTIVE = "A mark to the right of its bar shows noise that this model lacks. Its intervals may then be too narrow."
WHEN_ON_MAP = (
    "The colour of a place is the first curve after its main change. Neighbours of one colour changed together."
)
WHEN_IN_ROWS = (
    "Each row is a sequence, with a dot at the first curve after its main change. Dots in line changed together."
)
HOW_MUCH_ON_MAP = "Red places went up and blue places down, the more so the darker they are."
HOW_MUCH_IN_ROWS = "Sequences with a dot to the right of the line went up, and those to the left went down."
