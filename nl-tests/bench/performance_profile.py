"""A performance profile as SVG: for each factor, the share of models solved within that factor of the best time."""

import math
from html import escape
from itertools import cycle

from bench.tables import Results

WIDTH, LEFT, RIGHT, TOP, BOTTOM = 720, 70, 690, 20, 320
LEGEND_TOP, LEGEND_STEP = 385, 22
# Colours that colour-blind readers can tell apart, and dashes for print.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#000000")
DASHES = ("none", "8 4", "2 3", "10 3 2 3")


def ratios(results: Results, solver: str) -> list[float]:
    """The solver's time over the best verified time, for each model that it solved, in rising order."""
    return sorted(
        max(runs[solver].time_ratio(rival) for rival in runs.values() if rival.solved)
        for runs in results
        if runs[solver].solved
    )


def text(x: float, y: float, words: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(words)}</text>'


def draw(results: Results) -> str:
    curves = {solver: ratios(results, solver) for solver in results[0]}
    doublings = math.floor(math.log2(max((curve[-1] for curve in curves.values() if curve), default=1))) + 1

    def x(ratio: float) -> float:
        return LEFT + (RIGHT - LEFT) * math.log2(ratio) / doublings

    def y(share: float) -> float:
        return BOTTOM - (BOTTOM - TOP) * share

    parts = ['<rect width="100%" height="100%" fill="white"/>']
    for ratio in (2**power for power in range(doublings + 1)):
        parts.append(f'<path d="M{x(ratio):.1f} {TOP}V{BOTTOM}" stroke="#ddd"/>')
        parts.append(text(x(ratio), BOTTOM + 20, str(ratio)))
    for share in (0, 0.25, 0.5, 0.75, 1):
        parts.append(f'<path d="M{LEFT} {y(share):.1f}H{RIGHT}" stroke="#ddd"/>')
        parts.append(text(LEFT - 8, y(share) + 5, f"{share:.0%}", "end"))
    parts.append(text((LEFT + RIGHT) / 2, BOTTOM + 42, "Time, as a multiple of the fastest solver's"))
    parts.append(f'<g transform="rotate(-90)">{text(-y(0.5), 18, f"Share of {len(results)} models solved")}</g>')

    for place, (solver, colour, dashes) in enumerate(zip(curves, cycle(COLOURS), cycle(DASHES))):
        style = f'fill="none" stroke="{colour}" stroke-width="2.5" stroke-dasharray="{dashes}"'
        # Drawn from the right, so that the models where it was fastest put no line on the axis.
        curve, line = curves[solver], LEGEND_TOP + place * LEGEND_STEP
        steps = [f"H{x(ratio):.1f}V{y(count / len(results)):.1f}" for count, ratio in enumerate(curve) if ratio > 1]
        start = f"M{RIGHT} {y(len(curve) / len(results)):.1f}"
        parts.append(f'<path d="{start}{"".join(reversed(steps))}H{LEFT}" {style}/>')
        parts.append(f'<path d="M{LEFT} {line}h40" {style}/>')
        parts.append(text(LEFT + 50, line + 5, solver, "start"))

    height = LEGEND_TOP + len(curves) * LEGEND_STEP
    size = f'width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}"'
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="14">'
    return "\n".join([opening, "<title>Performance profile</title>", *parts, "</svg>\n"])
