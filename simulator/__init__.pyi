from .design import Design as Design
from .model import SensingGame as SensingGame
from .run import Run as Run
from .scenario import Scenario as Scenario
from .simulation import simulate as simulate
from .sweep_folder import load_sweep as load_sweep
from .sweeping import sweep as sweep
