# The public names. Each is imported when it is first used.

from . import plots as plots
from .agents.biases.beliefs import Belief as Belief
from .agents.biases.preferences import Preference as Preference
from .agents.observation import Observation as Observation
from .agents.policy import Policy as Policy
from .agents.policy import Randomizing as Randomizing
from .agents.policy import as_policy as as_policy
from .analysis import design as design
from .analysis import measures as measures
from .analysis import thresholds as thresholds
from .analysis.automation import automate as automate
from .analysis.automation import automation_map as automation_map
from .analysis.backtest import backtest as backtest
from .analysis.demand_history import read_history as read_history
from .analysis.responses import best_response as best_response
from .analysis.responses import expected_outcome as expected_outcome
from .analysis.responses import nash as nash
from .analysis.run_measures import measure as measure
from .analysis.saved_runs import open_results as open_results
from .analysis.saved_runs import save_results as save_results
from .analysis.sweeps.sweep import sweep as sweep
from .environments.accounts import Outcome as Outcome
from .environments.arrays import Quantities as Quantities
from .environments.contracts import Contract as Contract
from .errors import InputError as InputError
from .errors import NoEquilibriumError as NoEquilibriumError
from .errors import PolicyError as PolicyError
from .experiments import checks as checks
from .experiments.catalogue import replicate as replicate
from .experiments.study import Case as Case
from .experiments.study import Study as Study
from .experiments.study import run_study as run_study
from .lab.data import read_lab_data as read_lab_data
from .lab.describe import describe as describe
from .lab.fitting import fit as fit
from .lab.power import power as power
from .scenarios.scenario import Scenario as Scenario
from .scenarios.scenario import load as load
from .scenarios.solution import Equilibrium as Equilibrium
from .scenarios.solution import solve as solve
from .simulation.model import NewsvendorModel as NewsvendorModel
from .simulation.parallel_env import parallel_env as parallel_env
from .simulation.results import Results as Results
from .simulation.run import run as run

__version__: str
