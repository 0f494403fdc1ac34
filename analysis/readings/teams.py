"""Groups of sensors that share no item, and so cannot be compared with each other."""

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ...mechanism.arrays import Bools, Floats, Ints
from .inputs import Readings
from .refusals import FEWEST


def teams(readings: Readings, known: Bools) -> Ints:
    """Each sensor's team, from 0 for the one with the most items.

    Shared items link sensors, and the truth links all who read a `known` item. A group too small
    to be fitted on its own leans on the crowd anyway, and counts with team 0.
    """
    sensors = len(readings.sensors)
    truth = sensors + len(readings.items)  # the nodes are the sensors, the items and the truth
    readers = np.append(readings.sensor, np.full(known.sum(), truth))
    read = sensors + np.append(readings.item, np.flatnonzero(known))
    links = coo_matrix((np.ones(len(read)), (readers, read)), shape=(truth + 1, truth + 1))
    count, group = connected_components(links, directed=False)
    of_sensor = group[:sensors]
    items = np.bincount(group[sensors:truth], minlength=count)
    busy_members = np.bincount(of_sensor, readings.by_sensor() >= FEWEST, count)
    large = np.flatnonzero(busy_members >= 2)
    team = np.zeros(count, int)
    team[large[np.argsort(-items[large], kind="stable")]] = np.arange(len(large))
    return np.asarray(team[of_sensor])


def team_means(values: Floats, team: Ints) -> Floats:
    """For each sensor, the mean over its team."""
    return np.array([values[team == each].mean() for each in range(team.max() + 1)])[team]
