from .engine.model import SensingGame as SensingGame
from .reinforcement.entry import parallel_env as parallel_env
from .results.run import Run as Run
from .scenario import Design as Design
from .scenario import Scenario as Scenario
from .simulation import simulate as simulate
from .sweeps.folder import load_sweep as load_sweep
from .sweeps.sweeping import sweep as sweep
