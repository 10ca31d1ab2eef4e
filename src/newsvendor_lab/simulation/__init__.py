"""Playing a scenario: the Mesa model, random streams, `run`, its results, workers and PettingZoo."""
