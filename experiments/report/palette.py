"""Colours that stay apart under colour blindness: Okabe and Ito's, then four of Paul Tol's."""

BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
RED = "#d55e00"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
YELLOW = "#f0d442"
PALETTE = (
    BLUE,
    ORANGE,
    GREEN,
    RED,
    PURPLE,
    SKY,
    YELLOW,
    "#332288",
    "#999933",
    "#882255",
    "#44aa99",
)

INK = "#1d2733"
GREY = "#8a95a1"
FAINT = "#e4e8ec"
