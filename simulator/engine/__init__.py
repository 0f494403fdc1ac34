"""Playing rounds. Start at `SensingGame.step`, in `model`."""
