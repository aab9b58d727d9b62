# Not in the paper: what it costs to estimate the logging distribution, which the paper takes as known.
# `balanced` and `thin` log independent players, and `correlated` does not. 294,912 configurations.
name: estimated
families:
  - {kind: polynomial, order: 3, h: 0.12}
  - {kind: congestion, latency: quadratic}
games: 4096
logging: [balanced, thin, "sirv_cli.simulation.regimes:correlated"]
n: [2000, 20000, 200000, 2000000]
sampler: moments
selectors: [ID-Mean, ID-Max, Target-Point, Target-IPS, IPS-EB, SIRV-H, SIRV-EB]
method:
  propensities: [known, empirical, product]
