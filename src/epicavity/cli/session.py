"""What every command does around its analysis: check the files, read, connect, and deliver."""

from __future__ import annotations

import dataclasses
import json
import secrets
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Self, TypedDict

import epicavity as ec
from epicavity.cli.disease_files import is_disease_file, is_saved_fit, read_fit
from epicavity.cli.diseases import flag, uncalibrated, value_of
from epicavity.cli.options import Illness, Listing, Reading, Running, Sampling
from epicavity.cli.output import note, say, write
from epicavity.cli.people import items
from epicavity.runtime import validate
from epicavity.runtime.errors import warn
from epicavity.runtime.files import is_same_file, replacing, writable

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

    from epicavity.checks.check import Checked
    from epicavity.disease.model import Disease
    from epicavity.inference.fit import Fit
    from epicavity.network.network import Network
    from epicavity.runtime.executors import Executor
    from epicavity.runtime.results import Result
    from epicavity.theory.threshold.calibrate import Calibration

_COMPILING = "Compiling for this machine. That happens once, and can take a minute."
_PICTURES = (".png", ".svg", ".pdf")


class RandomArguments(TypedDict):
    """The arguments of anything random."""

    rng: int
    executor: Executor


class Session(ExitStack):
    """Output files are checked first, so that long work does not end with nowhere to go."""

    def __init__(self, flags: Running, plot: str | None = None, *, table: bool = True) -> None:
        super().__init__()
        self._flags, self._plot, self._table = flags, plot, table
        self._facts: dict[str, object] = {}
        self._outputs: list[str] = []
        self._population: int | None = None
        self._source: str | None = None  # of the network, once that is read
        self._cases: pd.DataFrame | None = None
        for path in filter(None, (flags.output, plot)):
            self.also_writes(path)
        self.protect(flags.config)
        self.executor: Executor = None
        self.calibration: Calibration[Disease] | None = None  # of the disease, by a flag like --r0
        self._sampling = flags if isinstance(flags, Sampling) else Sampling()
        seed = self._sampling.seed
        self.seed = secrets.randbelow(10**6) if seed is None else validate.count("--seed", seed)

    def __enter__(self) -> Self:
        from epicavity.runtime.compiling import on_first_compile
        from epicavity.runtime.progress import working

        if self._flags.output is not None and self._table:
            from epicavity.readers.write import check_table_path

            check_table_path(self._flags.output)
        if self._plot is not None:
            validate.choice(
                "The extension of --plot", writable(self._plot).suffix.lower(), _PICTURES
            )
        if self._flags.threads is not None:
            ec.set_threads(self._flags.threads)
            self.callback(ec.set_threads)
        self.enter_context(on_first_compile(lambda: note(_COMPILING)))
        self.enter_context(working("Working"))
        if address := self._sampling.scheduler:
            self.executor = self.enter_context(_connect(address))
        return self

    @property
    def sampling(self) -> RandomArguments:
        self._facts["seed"] = self.seed
        return {"rng": self.seed, "executor": self.executor}

    def check(self, found: Result, runs: int | None, major: float | None = None) -> Checked:
        if runs == 0:
            return ec.check(found, runs=0)
        return ec.check(found, runs=runs, major=major, **self.sampling)

    def drew_from(self, seed: int) -> None:
        """Report `seed`, which the library chose or had stored."""
        self.seed = self._facts["seed"] = seed

    def also_writes(self, path: str) -> None:
        """Refuse to write two results to one file."""
        for other in self._outputs:
            if is_same_file(path, other):
                raise ec.InputError(
                    f"Two results would be written to {path}. Give each its own file."
                )
        self._outputs.append(path)

    def protect(self, *inputs: str | None) -> None:
        """Refuse to write over a file that is read."""
        for source in filter(None, inputs):
            for target in self._outputs:
                if is_same_file(target, "/dev/stdin" if source == "-" else source):
                    raise ec.InputError(f"{target} is an input. Write the result to another file.")

    def read(
        self, source: str, flags: Reading, listing: Listing = Listing(), *, quiet: bool = False
    ) -> Network:
        """If the file is the line list too, the columns of its events are not called unused."""
        from epicavity.network.tables.row_ids import is_one_source
        from epicavity.readers.read import one_line

        self.protect(source, flags.nodes)
        self._population = flags.population
        options = {
            name: value for name, value in dataclasses.asdict(flags).items() if value is not None
        }
        if flags.weight_unit is not None:
            options["weight_unit"] = value_of(flags.weight_unit)
        if flags.missing is not None:
            options["missing"] = items(flags.missing)
        if flags.frequency_dependent is not None:
            options["frequency_dependent"] = items(",".join(flags.frequency_dependent))
        shared = listing.cases is not None and is_one_source(listing.cases, source)
        if shared and not source.startswith("example:"):
            reading = self.read_cases(listing).attrs["reading"]
            if reading.get("sheets", 1) == 1 or flags.sheet == listing.case_sheet is not None:
                options["ignore"] = [*filter(None, [flags.ignore]), *reading["columns_of_events"]]
        net, self._source = ec.read_network(source, **options), source
        self._facts["network"] = {"nodes": net.n_nodes, "edges": net.n_edges}
        if not quiet:
            note(one_line(net))
        return net

    def read_cases(self, flags: Listing, population: int | None = None) -> pd.DataFrame:
        """`population` is by default that of the network which was read."""
        from epicavity.network.tables.row_ids import require_same_rows

        if flags.cases is None:
            raise ec.InputError("Give the line list with --cases FILE.")
        if self._cases is not None:
            return self._cases
        self.protect(flags.cases)
        options = {
            name.removeprefix("case_"): value
            for name, value in dataclasses.asdict(flags).items()
            if name.startswith("case_") and value is not None
        }
        if flags.case_missing is not None:
            options["missing"] = items(flags.case_missing)
        cases = ec.read_cases(flags.cases, population=population or self._population, **options)
        if self._source is not None:
            require_same_rows(cases.attrs["reading"], {"file": self._source})
        self._cases = cases
        return cases

    def disease(self, net: Network | None, flags: Illness, *, rescaled: bool = False) -> Disease:
        """If it is to be `rescaled`, its transmission need not be given and is not shown."""
        disease = self._described(net, flags, rescaled=rescaled)
        note_estimates(flags)
        return disease

    def diseases(self, net: Network, flags: Illness) -> Disease | Fit:
        """For simulations, which can take the draws of a saved fit in turn."""
        if flags.disease is None or not is_saved_fit(flags.disease) or flags.targets():
            return self.disease(net, flags)
        self._described(net, flags, rescaled=False)
        fitted = read_fit(flags.disease)
        note(
            f"Those are the estimates in {flags.disease}. The runs take its draws in turn, so they "
            "carry its uncertainty, but neither its measures nor any drift."
        )
        return fitted

    def _described(self, net: Network | None, flags: Illness, *, rescaled: bool) -> Disease:
        from epicavity.disease.presets import PRESETS
        from epicavity.model.description import (
            describe_disease,
            describe_spreads,
            describe_step,
            describe_timing,
            describe_value,
        )

        if is_disease_file(flags.disease):
            self.protect(flags.disease)
        disease = uncalibrated(net, flags, rescaled=rescaled)
        if disease is None:
            raise ec.InputError(
                "Say what the disease is: for instance --disease covid19 --r0 2.5, or "
                "--transmission 0.05 --infectious-period 8, or --transmissibility 0.3."
            )
        if flags.disease and is_saved_fit(flags.disease) and not read_fit(flags.disease).converged:
            warn(f"The fit in {flags.disease} did not converge. Fit again with a higher --effort.")
        if flags.targets():
            disease = self._calibrated(net, disease, flags)
        facts = self._facts["disease"] = describe_disease(disease)
        values = (
            f"{key.replace('_', ' ')} {describe_value(value, net)}"
            for key, value in list(facts.items())[1:]
        )
        unit = describe_step(disease, net)
        if not rescaled:
            spreads = describe_spreads(disease, net)
            note(f"Disease: {facts['model']} with {', '.join(values)}{unit}. {spreads}".rstrip())
            if preset := PRESETS.get((flags.disease or "").lower()):
                note(f"{describe_timing(disease, net)} {preset.remark}".strip())
            if (found := self.calibration) is not None:
                note(found.describe())
        return disease

    def _calibrated(self, net: Network | None, disease: Disease, flags: Illness) -> Disease:
        from epicavity.disease.targets import target_among
        from epicavity.theory.threshold.calibrate import calibrated

        target = target_among(flags.targets())
        assert target is not None
        if net is None:
            raise ec.InputError(
                f"{flag(target.name)} needs a network. With a histogram, give the transmission."
            )
        found = self.calibration = calibrated(net, disease, target)
        self._facts["calibration"] = {
            "target": target.name,
            "reproduction_number": found.reproduction_number,
            "secondary_cases": found.secondary_cases,
        }
        return found.disease

    def any_disease(self, net: Network | None, flags: Illness) -> Disease | None:
        return None if flags == Illness() else self.disease(net, flags)

    def deliver(
        self,
        result: Result | Mapping[str, object],
        summary: Callable[[], None],
        *,
        table: pd.DataFrame | None = None,
        picture: Result | Network | None = None,
        kind: str | None = None,
        **more: object,
    ) -> None:
        """Write the files, and print the summary, or `result` and `more` as JSON."""
        from epicavity.runtime.results import plain

        if self._flags.output is not None and self._table:
            from epicavity.readers.write import write_table

            write_table(table, self._flags.output)
        if self._plot is not None:
            shown = result if picture is None else picture
            assert not isinstance(shown, Mapping)
            _draw(shown, self._plot, kind)
        if self._flags.json:
            fields = plain(result) if isinstance(result, Mapping) else result.to_dict()
            if "seed" in self._facts:  # the result's own is none if only its check drew
                fields["seed"] = self.seed
            facts = {"version": ec.__version__, "seed": None, **self._facts}
            write(json.dumps(facts | fields | plain(more), allow_nan=False), sys.stdout)
        else:
            summary()
            if "seed" in self._facts and self._sampling.seed is None:
                say(f"To repeat this run, add --seed {self.seed}.")
        if self._sampling.seed is not None and "seed" not in self._facts:
            note("Nothing here is drawn at random, so --seed has no effect.")
        for path in self._outputs:
            note(f"Wrote {path}")


def note_estimates(flags: Illness) -> None:
    if is_saved_fit(flags.disease):
        note(
            f"Of {flags.disease}, only the estimates of the disease are used, as if they were "
            "known. simulate and measures without --cases carry their uncertainty."
        )


def _draw(result: Result | Network, path: str, kind: str | None) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    ec.plot(result, figure.subplots(), kind=kind)
    with replacing(path) as draft:
        figure.savefig(draft, dpi=150)


def _connect(address: str) -> Client:
    try:
        from distributed import Client
    except ImportError:
        raise ec.InputError("--scheduler needs Dask: pip install 'epicavity[cluster]'.") from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ec.InputError(f"No Dask scheduler answers at {address}: {error}") from None
