"""Random rosters, and slow, plain answers for them that share no code with the product."""

import itertools
import math

import numpy as np

DISCRETE = ("samples", "table")
CONTINUOUS = ("quadratic", "linear", "power", "log", "saturating")
KINDS = (*DISCRETE, *CONTINUOUS, "function")


def random_sensor(rng, kind):
    u = rng.uniform
    sensor = {"cost": kind}
    if kind == "samples":
        sensor |= {"sample_precision": u(0.2, 1.5), "sample_cost": u(0.3, 2)}
        sensor["max_samples"] = int(rng.integers(1, 5))
    elif kind == "table":
        levels = rng.integers(1, 5)
        sensor["efforts"] = u(0.1, 1, levels).cumsum().tolist()
        sensor["costs"] = u(0.02, 1.5, levels).cumsum().tolist()
    elif kind == "function":
        height, middle, width = u(1, 3), u(0.3, 2), u(0.15, 0.6)
        start = math.tanh(-middle / width)
        sensor["cost"] = lambda e: height * (math.tanh((e - middle) / width) - start) + 0.05 * e
        sensor["max_effort"] = u(1, 3)
    else:
        sensor |= {"scale": u(0.4, 2.5), "max_effort": u(0.5, 3)}
        if kind == "power":
            sensor["exponent"] = float(rng.choice([u(0.3, 1), u(1, 3)]))
        if kind in ("log", "saturating"):
            sensor["knee"] = float(np.exp(u(-2.5, 1)))
    if rng.random() < 0.3:
        sensor["startup"] = u(0.05, 1)
    return sensor


def random_roster(seed, kinds=KINDS, most=5):
    """Sensors, some of them twins, and a total effort that they can supply."""
    rng = np.random.default_rng(seed)
    sensors = []
    for _ in range(rng.integers(2, most + 1)):
        twin = sensors and rng.random() < 0.2
        sensors.append(dict(sensors[-1]) if twin else random_sensor(rng, str(rng.choice(kinds))))
    return sensors, rng.uniform(0.05, 0.95) * sum(efforts_of(s, 2)[-1] for s in sensors)


def is_discrete(sensor):
    return sensor["cost"] in DISCRETE


def efforts_of(sensor, points=4001):
    """Every effort of a discrete sensor; an even grid for a continuous one."""
    if sensor["cost"] == "samples":
        return np.arange(sensor["max_samples"] + 1) * sensor["sample_precision"]
    if sensor["cost"] == "table":
        return np.array([0, *sensor["efforts"]])
    return np.linspace(0, sensor["max_effort"], points)


def cost_of(sensor, effort):
    s, e = sensor, np.asarray(effort, float)
    formula = {
        "quadratic": lambda: s["scale"] * e**2,
        "linear": lambda: s["scale"] * e,
        "power": lambda: s["scale"] * e ** s["exponent"],
        "log": lambda: s["scale"] * np.log(1 + e / s["knee"]),
        "saturating": lambda: s["scale"] * (1 - np.exp(-e / s["knee"])),
        "samples": lambda: e / s["sample_precision"] * s["sample_cost"],
        "table": lambda: np.interp(e, [0, *s["efforts"]], [0, *s["costs"]]),
    }.get(s["cost"], lambda: np.vectorize(s["cost"], otypes=[float])(e))
    return formula() + s.get("startup", 0) * (e > 0)


def implementable(sensor, efforts, prior):
    """Which of these efforts are corners of the lower hull of cost over t = −1/(prior + effort)."""
    t, c, hull = (-1 / (prior + efforts)).tolist(), cost_of(sensor, efforts).tolist(), []
    for k in range(len(t)):
        while len(hull) > 1:
            i, j = hull[-2:]
            if (c[j] - c[i]) * (t[k] - t[j]) < (c[k] - c[j]) * (t[j] - t[i]):
                break
            hull.pop()
        hull.append(k)
    on_hull = np.isin(np.arange(len(t)), hull)
    if not is_discrete(sensor):  # the grid's last point on an arc may lie just beyond the true one
        on_hull[1:-1] &= on_hull[:-2] & on_hull[2:]
    return on_hull


def least_cost(sensors, need, prior=1.0, full_effort=False, floors=None, steps=1200):
    """Every combination of discrete efforts, with the best use of the others on a grid."""
    floors, unit = floors or {}, need / steps
    rest = np.append(0, np.full(steps, np.inf))  # the least cost of at least k units
    listed = []
    for row, sensor in enumerate(sensors):
        top = efforts_of(sensor, 2)[-1]
        if full_effort:
            efforts = np.array([0, top])
        elif is_discrete(sensor):
            efforts = efforts_of(sensor)
        else:
            efforts = np.append(np.arange(0, top * (1 - 1e-9), unit), top)
        efforts = efforts[implementable(sensor, efforts, prior) | full_effort]
        efforts = efforts[efforts >= floors.get(row, 0) * (1 - 1e-12)]
        options = list(zip(efforts, cost_of(sensor, efforts), strict=True))
        if full_effort or is_discrete(sensor):
            listed.append(options)
            continue
        before, rest = np.append(np.full(steps, rest[0]), rest), np.full(steps + 1, np.inf)
        for effort, cost in options:
            shift = steps - min(int(effort / unit + 1e-9), steps)
            rest = np.minimum(rest, cost + before[shift : shift + steps + 1])
    totals = (np.sum([(0, 0), *choice], axis=0) for choice in itertools.product(*listed))
    return min(c + rest[max(math.ceil((need - e) / unit - 1e-9), 0)] for e, c in totals)


def least_cost_of_two(sensors, need, prior=1.0, full_effort=False):
    def floor(sensor):
        efforts = efforts_of(sensor, 2)
        return efforts[1] if is_discrete(sensor) else min(need / 10, efforts[-1])

    return min(
        least_cost(sensors, need, prior, full_effort, {i: floor(sensors[i]) for i in pair}, 600)
        for pair in itertools.combinations(range(len(sensors)), 2)
    )


def assert_incentives(sensors, contracts, prior=1.0):
    """Under peer pay, each asked effort is the one best on a fine grid, and pay equals cost."""
    rows = np.flatnonzero(contracts["effort"])
    for row, peer in zip(rows, np.roll(rows, -1), strict=True):
        sensor, (asked, beta, gamma) = sensors[row], contracts.loc[row, ["effort", "beta", "gamma"]]
        efforts = np.append(efforts_of(sensor), asked)
        gap = 1 / (prior + efforts) + 1 / contracts["effort"][peer]
        utility = gamma - beta * gap - cost_of(sensor, efforts)
        assert abs(utility[-1]) < 1e-10 * gamma
        assert utility.max() <= utility[-1] + 1e-10 * gamma
        elsewhere = np.abs(efforts - asked) > 0.02 * efforts.max()
        assert utility[elsewhere].max() < utility[-1]
        if is_discrete(sensor):
            assert np.isclose(efforts[:-1], asked, rtol=1e-12).any()
