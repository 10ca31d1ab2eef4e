"""Speed and memory, each beside its baseline. Run `python -m benchmarks` in the project's folder.

One-core rows take the CPU time of a whole `nv.run` or `nv.solve`. Workers and memory need Linux or macOS.

- summary: the same game in ordinary Mesa, with a model for each of 300 replications, `batch_run` and a
  `DataCollector` of order and profit. The mean profits must agree.
- panel: the same, collecting the panel's five columns. Both sides end with a DataFrame.
- compiled: one Numba loop that keeps only mean profit, without its compile time.
- learning: the same pair of policies in a `NewsvendorModel` of one replication, without a collector.
- equilibrium: quad inside brentq inside brentq, for two unlike retailers. The orders must agree to 1e-6.
- slow: `to_dict` of a solution or run of each scenario in slow/, beside the release. It takes minutes.
- random: the same for 100 seeded random scenarios. Total profits must agree to 0.5%.
- rules: `to_dict` of a solution under a rule that is foreseen, beside a sampled one without a rule.
- prices: the same under `pricing`, beside `transshipment`, with the samples already drawn.
- decisions: a run's seasons, and the whole run, under `pricing` and `inventory`, beside the same without.
- long_runs: the seasons of Calvano et al.'s game beside a NumPy loop for that game alone, whose mean profit
  must agree; and one market of two chasers beside ordinary Mesa as in `summary`.
- shortcuts: the work that each shortcut is for, with and without it. The total profits must agree to 0.1%.
- retailers: `nv.run` with 4,096 replications, and its first block alone. A ratio of 1 is proportional growth.
- biases: a block of 2,000 replications, with and without regret and, where she takes it, overconfidence.
- startup: the CPU time of a new process, beside one that imports NumPy, `scipy.special`, `scipy.optimize`,
  pydantic, Typer and Rich, and for `run` Mesa. Both have cached bytecode. It is the median of eleven turns.
- runs: `nv.run` beside the release. The mean profits must agree to 1e-6. The summary is the median of
  seven turns.
- evolution: a whole `nv.evolve`, with its payoff table, beside `nv.run` of as many agent-seasons.
- audit: `nv.audit` beside `nv.run` of the same scenario. The real profits must agree.
- workers: `nvlab sweep` on one worker, by wall time. The two summary.csv must be identical. The control
  runs two separate sweeps of half the points side by side.
- memory: the peak resident memory of `nvlab run --out` and of `nvlab sweep`, at a tenth of the size.
- long_memory: the same for one retailer, at the most seasons and at the most that are all kept. It takes
  about seven minutes.
- regression: scikit-learn's `QuantileRegressor`, fitted and asked in a loop over 20 of the run's
  replications, without playing the market. The orders must agree to 0.001.
- gambit: pygambit's `logit_solve_lambda` on the game's payoff matrices, without the time to build them. The
  mean orders must agree to our stated `error`. No extra installs pygambit, which lacks some wheels.
- reading: a data file of a usual size beside one ten times as long, and two gzip files past the limit.
- fitting: `nvlab fit` with eight models on 192 simulated subjects, or on the file that
  NVLAB_BENCHMARK_ORDERS names, beside the release, in the median of five turns. The figures must
  agree to 1e-4. It takes minutes.
- classroom: `nvlab class` on loopback, by wall time. 100 players in duopolies think for 5 to 10 seconds and
  poll every second, beside one player against a bot. The server is then killed, and must have stored every
  order that it acknowledged. It takes about five minutes.
"""
