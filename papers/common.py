"""What the four scripts share: options, data files, figures, and our numbers beside the paper's."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import epicavity as ec


class Missing(Exception):
    """A data file that is not there."""


class Paper:
    """One run of a script. Each part is a function that takes this object."""

    def __init__(self, name: str) -> None:
        parser = argparse.ArgumentParser(description=f"Redraw the results of {name}.")
        parser.add_argument("parts", nargs="*", help="only these parts, such as figure_2")
        parser.add_argument("--data", type=Path, help="the folder of published networks")
        parser.add_argument("--out", type=Path, default=Path("figures"), help="where figures go")
        parser.add_argument("--quick", action="store_true", help="small networks and few runs")
        self._name, self._parser, self._options = name, parser, parser.parse_args()
        self._figures: list[Figure] = []
        self.quick: bool = self._options.quick

    def size(self, full: Any, quick: Any) -> Any:
        """The paper's setting, or a smaller one in quick mode."""
        return quick if self.quick else full

    def file(self, name: str) -> Path:
        """A file in the data folder. Without it, the part is skipped."""
        if self._options.data is None or not (self._options.data / name).exists():
            raise Missing(name)
        return self._options.data / name

    def network(self, name: str, **options: Any) -> ec.Network:
        return ec.read_network(self.file(name), **options)

    def axes(self, rows: int = 1, columns: int = 1) -> Any:
        """The axes of a new figure, flat if there are several. It is saved when the part ends."""
        figure = Figure(figsize=(4.8 * columns, 3.6 * rows), layout="constrained")
        self._figures.append(figure)
        axes = figure.subplots(rows, columns)
        return axes.ravel() if isinstance(axes, np.ndarray) else axes

    def compare(self, what: str, ours: float, printed: float | str | None = None) -> None:
        """Print our value, and the paper's where it gives one."""
        beside = "" if printed is None else f"   paper: {printed}"
        print(f"  {what:<62} {ours:>10.5g}{beside}")

    def run(self, *parts: Callable[["Paper"], None]) -> None:
        names = [part.__name__ for part in parts]
        if unknown := set(self._options.parts) - set(names):
            self._parser.error(f"no part {sorted(unknown)}; the parts are {names}")
        self._options.out.mkdir(parents=True, exist_ok=True)
        if self.quick:
            print("Quick mode has small networks and coarse grids, so its numbers are rough.")
        for name, part in zip(names, parts, strict=True):
            if self._options.parts and name not in self._options.parts:
                continue
            print(f"{name}: {part.__doc__}", flush=True)
            self._figures.clear()
            try:
                part(self)
            except Missing as missing:
                print(f"  Skipped: it needs {missing} in the folder given by --data.")
                continue
            for number, figure in enumerate(self._figures):
                path = (
                    self._options.out / f"{self._name}-{name}{f'-{number + 1}' * bool(number)}.png"
                )
                figure.savefig(path, dpi=self.size(130, 50))
