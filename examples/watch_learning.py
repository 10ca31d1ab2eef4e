"""Plays a scenario with learners, prints their orders on the way to rest, and saves a report and a GIF.

nvlab example emergence > emergence.toml
python examples/watch_learning.py emergence.toml results/emergence
"""

import argparse
from pathlib import Path

import newsvendor_lab as nv

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("scenario", type=Path)
parser.add_argument("out", type=Path)
arguments = parser.parse_args()

results = nv.run(arguments.scenario)
rest = nv.rest_point(results.scenario)

means = results.seasons.pivot(index="season", columns="retailer", values="order")[results.names]
shown = means[means.index.isin([1, 2, 5, 10, 30, 100, 1000, len(means)])].rename(index="season {}".format)
shown.loc["rest point"] = rest.orders
shown.loc["Nash, if unbiased"] = rest.nash_orders
print(f"Mean orders of learners in {results.scenario.replications:,} markets\n")
print(shown.rename_axis(index=None, columns=None).round(1).to_string())

nv.save_results(results, arguments.out)
print(f"\nReport: {arguments.out / 'report.html'}")
print(f"Animation: {nv.plots.save_animation(results, arguments.out / 'learning.gif')}\n")
