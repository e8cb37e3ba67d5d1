"""Draws Extend's time against each peer's."""

from pathlib import Path

from .report import Report

# Colour-blind readers can tell these apart.
COLOURS = {"C": "#0072b2", "Numba": "#e69f00", "NumPy": "#009e73"}


def draw(report: Report, path: Path) -> None:
    # Matplotlib exists only once the command has entered its virtual environment.
    from matplotlib.figure import Figure

    means, results = report.means(), report.results
    figure = Figure(figsize=(8, 1.7 + len(results) * (0.12 + 0.15 * len(means))), dpi=130, layout="constrained")
    axes = figure.subplots()
    height = 0.8 / len(means)
    for place, (who, mean) in enumerate(means.items()):
        ratios = {row: result.ratio(who) for row, result in enumerate(results) if who in result.peers}
        rows = [row - 0.4 + (place + 0.5) * height for row in ratios]
        label = f"{who} (geometric mean {mean:.2f})"
        lengths = [ratio - 1 for ratio in ratios.values()]
        bars = axes.barh(rows, lengths, height, left=1, color=COLOURS[who], label=label)
        axes.bar_label(bars, [f"{ratio:.2f}" for ratio in ratios.values()], padding=3, fontsize=8)

    every_ratio = [1, *(result.ratio(who) for result in results for who in result.peers)]
    axes.set_xscale("log", base=2)
    axes.set_xlim(min(every_ratio) / 2, max(every_ratio) * 2)
    axes.xaxis.set_major_formatter(lambda ratio, _: f"{ratio:g}" if ratio >= 1 else f"1/{1 / ratio:g}")
    axes.set_xlabel("Extend's time over the peer's: left of the line is faster")
    axes.axvline(1, color="black", linewidth=1)
    axes.set_yticks(range(len(results)), [result.name for result in results])
    axes.set_ylim(len(results) - 0.4, -0.6)
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_title(f"{report.machine['processor']}; threads: {report.rules.threads}; size: {report.rules.size}")
    figure.legend(loc="outside lower center", ncols=len(means), frameon=False, fontsize=9)
    figure.savefig(path)
