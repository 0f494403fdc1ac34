from .estimator import Estimator as Estimator
from .honest import HonestSensor as HonestSensor
from .policy import Outcome as Outcome
from .policy import Policy as Policy
from .policy import PolicyError as PolicyError
from .policy import Strategy as Strategy
from .policy import View as View
from .sensor import Sensor as Sensor
