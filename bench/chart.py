"""Draws ratios as a bar chart in SVG."""

from __future__ import annotations

from html import escape

WIDTH, LABEL_WIDTH, BARS_WIDTH, ROW_HEIGHT, TOP = 760, 330, 370, 24, 44


def draw(ratios: list[tuple[str, float]]) -> str:
    scale = BARS_WIDTH / max(1.0, *(ratio for _, ratio in ratios))
    bottom = TOP + ROW_HEIGHT * len(ratios)
    level = LABEL_WIDTH + scale
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{bottom + 28}" '
        'font-family="sans-serif" font-size="13">',
        '<rect width="100%" height="100%" fill="white"/>',
        '<text x="12" y="24" font-size="15" font-weight="bold">Throughput of pgbraid, as a ratio to a peer</text>',
        f'<line x1="{level:.0f}" x2="{level:.0f}" y1="{TOP - 6}" y2="{bottom + 2}" stroke="#bbb"/>',
        f'<text x="{level:.0f}" y="{bottom + 18}" text-anchor="middle" fill="#666">1.0</text>',
    ]
    for row, (label, ratio) in enumerate(ratios):
        y = TOP + ROW_HEIGHT * row
        parts += [
            f'<text x="{LABEL_WIDTH - 8}" y="{y + 13}" text-anchor="end">{escape(label)}</text>',
            f'<rect x="{LABEL_WIDTH}" y="{y}" width="{ratio * scale:.0f}" height="17" fill="#336791"/>',
            f'<text x="{LABEL_WIDTH + ratio * scale + 6:.0f}" y="{y + 13}">{ratio:.2f}</text>',
        ]
    return "\n".join([*parts, "</svg>\n"])
