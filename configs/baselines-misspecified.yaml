# Not in the paper: the first 512 games of its misspecified study, with four plain baselines and three tolerances.
name: baselines-misspecified
families:
  - {kind: polynomial, order: 3, h: 0.12}
games: 512
logging: [balanced, moderate, thin]
noise: [homoscedastic, heterogeneous]
n: [20000, 80000, 320000]
repetitions: 2
seeds: [paper]
method: {ranks: [1, 2], tau: [0, 0.0005, 0.002]}
selectors: [ID-Mean, ID-Max, Target-Point, Target-IPS, IPS-EB, SIRV-H, SIRV-EB, SIRV-Pooled, SIRV-Gap,
            Top-Rank, Holdout, BIC, Plug-In-Gap]
