# Not in the paper: `recommend` on the misspecified study's heterogeneous logs, without rank 3. 2,304 configurations.
name: deployments-misspecified
families:
  - {kind: polynomial, order: 3, h: 0.12}
games: 256
logging: [balanced, moderate, thin]
noise: [heterogeneous]
n: [20000, 80000, 320000]
seeds: [paper]
method: {ranks: [1, 2]}
selectors: [SIRV-Pooled]
recommend: {max_gap: 0.01}
