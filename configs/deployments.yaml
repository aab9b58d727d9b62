# Not in the paper: `recommend` and two baselines on the factorial study's supported grid. 5,760 configurations.
name: deployments
families:
  - {kind: polynomial, order: 1}
  - {kind: polynomial, order: [2, 3], h: [0.04, 0.12]}
games: 64
logging: [balanced, moderate, thin]
noise: [homoscedastic, bernoulli]
n: [20000, 80000, 320000]
seeds: [paper]
selectors: [SIRV-Pooled]
recommend: {max_gap: 0.01}
