# Not in the paper: its games whose true rank is a candidate, with four plain baselines and three tolerances.
name: baselines
families:
  - {kind: polynomial, order: 3, h: [0.04, 0.12]}
  - {kind: congestion, latency: [affine, quadratic], players: 3}
games: 512
logging: [balanced, moderate, thin]
n: [20000, 80000, 320000]
repetitions: 2
seeds: [paper]
method: {tau: [0, 0.0005, 0.002]}
selectors: [ID-Mean, ID-Max, Target-Point, Target-IPS, IPS-EB, SIRV-H, SIRV-EB, SIRV-Pooled, SIRV-Gap,
            Top-Rank, Holdout, BIC, Plug-In-Gap]
