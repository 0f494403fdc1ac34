"""Does the promised MSE hold on real readings, whose errors are seldom independent?

Usage: python replay_readings.py [FILE or FOLDER]. Without one it runs on generated readings.
"""

import sys

import numpy as np
import pandas as pd

from sensing_game.analysis import plot_replay, replay
from sensing_game.mechanism import InputError


def generated(items: int = 1000, sensors: int = 12) -> pd.DataFrame:
    """Thermometers of unequal quality that all feel the same draught."""
    rng = np.random.default_rng(0)
    truth = rng.normal(20, 4, items)
    felt = truth + rng.normal(0, 1, items)
    columns = {f"t{n}": rng.normal(felt, rng.uniform(1, 2.5)) for n in range(sensors)}
    return pd.DataFrame({"truth": truth, **columns})


def main() -> None:
    file = sys.argv[1] if len(sys.argv) > 1 else None
    try:
        found = replay(file or generated(), cost=1.0)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    label = f"Readings from {file}" if file else "Generated readings, not real ones"
    print(f"{label}: fitted on {found.fitted_items} items, judged on {found.judged_items} others.")
    for row in found.models.itertuples():
        outcome = f"realised {row.realised_mse:.3g}, or {row.mse_ratio:.2f} times that"
        if np.isnan(row.realised_mse):
            outcome = "without a truth the realised one cannot be known"
        print(f"The {row.model}-error model promised an MSE of {row.promised_mse:.3g}; {outcome}.")
    print(*(verdict.headline for verdict in found.verdicts), sep="\n")
    figure = plot_replay(found)
    figure.suptitle(f"{label} (a reading costs 1)", parse_math=False)
    figure.savefig("replay_readings.png", dpi=120)
    print("Saved replay_readings.png.")


if __name__ == "__main__":
    main()
