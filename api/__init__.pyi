from .agents import Policy as Policy
from .agents import Sensor as Sensor
from .agents import Strategy as Strategy
from .analysis import check as check
from .analysis import harden as harden
from .analysis import stress as stress
from .simulator import Run as Run
from .simulator import Scenario as Scenario
from .simulator import simulate as simulate
from .simulator import sweep as sweep

__version__: str
