# Not in the paper: eight families of four-player games from the literature, also logged by players who care about payoffs.
name: textbook
families:
  - {kind: covariant}
  - {kind: polymatrix}
  - {kind: graphical}
  - {kind: voting}
  - {kind: el-farol}
  - {kind: threshold}
  - {kind: minimum-effort}
  - {kind: cournot}
games: 128
logging: [balanced, thin, quantal, learners]
noise: [homoscedastic, bernoulli]
n: [2000, 20000, 200000]
method: {ranks: [1, 2, 3]}
selectors: [ID-Mean, ID-Max, Target-Point, Target-IPS, IPS-EB, SIRV-H, SIRV-EB, SIRV-Pooled, SIRV-Gap,
            Top-Rank, Holdout, BIC, Plug-In-Gap]
