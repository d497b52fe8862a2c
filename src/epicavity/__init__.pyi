# The public names. `lazy_loader` reads this list, and so do type checkers.

from .checks.check import check as check
from .checks.simulated_threshold import simulate_threshold as simulate_threshold
from .checks.tracing_curves import tracing_curves as tracing_curves
from .control.apps.allocate import allocate_apps as allocate_apps
from .control.apps.coverage import critical_coverage as critical_coverage
from .control.cuts.reduce import reduce_contacts as reduce_contacts
from .control.immunization.compare import compare_immunization as compare_immunization
from .control.immunization.immunize import immunize as immunize
from .control.immunization.statistics import immunization_statistics as immunization_statistics
from .disease.durations import Duration as Duration
from .disease.kinds.continuous import ContinuousSIR as ContinuousSIR
from .disease.kinds.recurrent import SIS as SIS
from .disease.kinds.recurrent import ContinuousSIS as ContinuousSIS
from .disease.kinds.staged import SCEIR as SCEIR
from .disease.kinds.staged import SEIR as SEIR
from .disease.kinds.staged import SIR as SIR
from .disease.kinds.staged import Stages as Stages
from .network import generate as generate
from .network.adoption import DegreeAdoption as DegreeAdoption
from .network.network import Network as Network
from .readers.read import read_network as read_network
from .readers.write import write_network as write_network
from .reporting.page.report import report as report
from .reporting.plots.plot import plot as plot
from .runtime.errors import AccuracyWarning as AccuracyWarning
from .runtime.errors import ConvergenceError as ConvergenceError
from .runtime.errors import InputError as InputError
from .runtime.threads import set_threads as set_threads
from .simulation.risk import simulate_risk as simulate_risk
from .simulation.simulate import simulate as simulate
from .simulation.tracing import simulate_tracing as simulate_tracing
from .sweeps.sweep import sweep as sweep
from .theory.final_size.endemic import endemic as endemic
from .theory.final_size.final_size import final_size as final_size
from .theory.forecast.forecast import forecast as forecast
from .theory.risk.rankings import risk_rankings as risk_rankings
from .theory.risk.risk import risk as risk
from .theory.threshold.calibrate import calibrate as calibrate
from .theory.threshold.threshold import threshold as threshold
from .theory.tracing.tracing import tracing as tracing

__version__: str
